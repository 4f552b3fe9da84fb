package main

import (
	"context"
	"errors"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/vishvananda/netlink"
)

// A changer gives every link of the graph a channel, both ways.
type changer func(linkshaper.Channel) error

// measureChanges counts link changes through each shaper that works here, and through a bare loop with the same qdiscs.
func measureChanges(ctx context.Context, b *bench) error {
	for _, shaper := range []string{"relay", "netem"} {
		if linkshaper.Probe(shaper) != nil {
			continue
		}
		for _, bare := range []bool{false, true} {
			if err := b.countChanges(ctx, shaper, bare); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *bench) countChanges(ctx context.Context, name string, bare bool) error {
	g := sharedGraph()
	removed, err := watchRemoval(ctx)
	if err != nil {
		return err
	}
	defer removed()
	network, err := fabric.Build(ctx, fabric.Spec{Aircraft: g.aircraft, Beams: 2 * len(g.strides)})
	if err != nil {
		return err
	}
	defer network.Close()
	var change changer
	if bare {
		change, err = bareLoop(network, name == "netem")
		name = "bare " + name
	} else {
		var shaper *linkshaper.Shaper
		if shaper, err = linkshaper.Open(name, network, linkshaper.Options{}); err != nil {
			return err
		}
		defer shaper.Close()
		change = throughShaper(shaper, g)
	}
	channels := [2]linkshaper.Channel{
		{Rate: graphRate, Delay: graphDelay}, {Rate: 0.9 * graphRate, Delay: 2 * graphDelay, Loss: 0.01},
	}
	if err != nil {
		return err
	}
	if err := change(channels[0]); err != nil {
		return err
	}
	return b.repeat(5, func() error {
		began, changed := time.Now(), 0
		for ; time.Since(began) < 400*time.Millisecond; changed += 2 * len(g.links()) {
			if err := errors.Join(change(channels[1]), change(channels[0]), ctx.Err()); err != nil {
				return err
			}
		}
		b.add(name+" links/s", float64(changed)/time.Since(began).Seconds())
		return nil
	})
}

func throughShaper(shaper *linkshaper.Shaper, g graph) changer {
	var links []linkshaper.Link
	used := make([]int, g.aircraft)
	nextBeam := func(aircraft int) linkshaper.End {
		used[aircraft]++
		return linkshaper.End{Aircraft: aircraft, Beam: used[aircraft] - 1}
	}
	for _, pair := range g.links() {
		links = append(links, linkshaper.Link{A: nextBeam(min(pair[0], pair[1])), B: nextBeam(max(pair[0], pair[1]))})
	}
	return func(channel linkshaper.Channel) error {
		for i := range links {
			links[i].Channel = channel
		}
		return shaper.Apply(links)
	}
}

// bareLoop sends one request for each beam's rate and, with netem, one for its delay and loss, on sockets that stay open.
func bareLoop(network *fabric.Fabric, netem bool) (changer, error) {
	root := netlink.MakeHandle(1, 0)
	eachBeam := func(do func(*netlink.Handle, fabric.Port) error) error {
		for _, aircraft := range network.Aircraft {
			for _, port := range aircraft.Beams {
				if err := do(aircraft.Netlink(), port); err != nil {
					return err
				}
			}
		}
		return nil
	}
	err := eachBeam(func(aircraft *netlink.Handle, port fabric.Port) error {
		return aircraft.QdiscAdd(netlink.NewHtb(netlink.QdiscAttrs{
			LinkIndex: port.Index, Parent: netlink.HANDLE_ROOT, Handle: root,
		}))
	})
	return func(c linkshaper.Channel) error {
		return eachBeam(func(aircraft *netlink.Handle, port fabric.Port) error {
			place := netlink.ClassAttrs{LinkIndex: port.Index, Parent: root, Handle: root | 1}
			class := netlink.NewHtbClass(place, netlink.HtbClassAttrs{Rate: c.Rate})
			if err := aircraft.ClassReplace(class); err != nil || !netem {
				return err
			}
			return network.Air.Netlink().QdiscReplace(netlink.NewNetem(
				netlink.QdiscAttrs{LinkIndex: port.AirIndex, Parent: netlink.HANDLE_ROOT, Handle: root},
				netlink.NetemQdiscAttrs{Latency: uint32(c.Delay.Microseconds()), Loss: float32(100 * c.Loss)},
			))
		})
	}, err
}
