package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"slices"
	"sync"

	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// userRouter is the process of a scenario's `router`.
const userRouter = "router"

var forever = context.Background()

func shell(command string) []string { return []string{"/bin/sh", "-c", command} }

// startStack starts every aircraft's software. The caller holds mu.
func (d *daemon) startStack() error {
	if d.scenario.Stack == scenario.StackFRR {
		if err := d.startFRR(); err != nil {
			return fmt.Errorf("set up FRR: %w", err)
		}
	}
	sdabn := d.scenario.Stack == scenario.StackSDABN
	var own []*process
	for _, a := range d.aircraft {
		if d.scenario.OnOmni() && a.spec.Router == "" {
			own = append(own, d.ownProcess(a, Forwarder))
			continue
		}
		if radio := d.ownProcess(a, Radio); !a.config.Standby {
			own = append(own, radio)
		} else if err := d.standBy(a, radio); err != nil {
			return err
		}
		if a.spec.Router != "" {
			d.startForeign(a, userRouter, true, shell(a.spec.Router)...)
		} else if sdabn {
			own = append(own, d.ownProcess(a, Switch), d.ownProcess(a, Platform))
			if a.config.Witnessed() {
				own = append(own, d.ownProcess(a, Witness))
			}
		}
		if a.spec.Controller != "" {
			d.startForeign(a, Controller, true, shell(a.spec.Controller)...)
		} else if sdabn && a.spec.Role == scenario.RoleControl {
			own = append(own, d.ownProcess(a, Controller))
		}
	}
	go d.launchInTurn(own)
	return nil
}

// launchOrder lets each process find the one that it talks to, so that it need not try again and again.
var launchOrder = []string{Forwarder, Radio, Switch, Controller, Platform, Witness}

// launchInTurn keeps processes running. It launches few at a time, since each launch holds a thread.
func (d *daemon) launchInTurn(processes []*process) {
	slices.SortStableFunc(processes, func(a, b *process) int { return slices.Index(launchOrder, a.name) - slices.Index(launchOrder, b.name) })
	launching := make(chan struct{}, runtime.NumCPU())
	for _, p := range processes {
		launching <- struct{}{}
		launch, launched := p.service.Launch, sync.OnceFunc(func() { <-launching })
		p.service.Launch = func() (*supervise.Process, error) {
			defer launched()
			return launch()
		}
		go d.runOwn(p)
	}
}

func (d *daemon) startPrograms() {
	for _, a := range d.aircraft {
		for n, command := range append(append([]string{}, d.scenario.Programs...), a.spec.Programs...) {
			d.startForeign(a, fmt.Sprint("program", n+1), false, shell(command)...)
		}
	}
}

// lastResort is a route's metric that any other beats. Zebra reads its top byte as the worst distance.
const lastResort = 255 << 24

// connect stands in for the subnet that a beam's /32 does not have: without a
// stack, it gives each end of a link a route to the other and no further.
func (d *daemon) connect(link linkshaper.Link, up bool) error {
	if d.scenario.Stack != scenario.StackNone {
		return nil
	}
	var errs []error
	for _, ends := range [][2]linkshaper.End{{link.A, link.B}, {link.B, link.A}} {
		near, far := ends[0], ends[1]
		a := d.aircraft[near.Aircraft]
		index, via := a.Beams[near.Beam].Index, addr.Beam(far.Aircraft, far.Beam).AsSlice()
		neighbour := &netlink.Neigh{LinkIndex: index, IP: via, HardwareAddr: addr.BeamMAC(far.Aircraft, far.Beam), State: netlink.NUD_PERMANENT}
		setNeighbour, setRoute := a.Netlink().NeighSet, a.Netlink().RouteReplace
		if !up {
			setNeighbour, setRoute = a.Netlink().NeighDel, a.Netlink().RouteDel
		}
		errs = append(errs, setNeighbour(neighbour))
		for _, pair := range [][2][]byte{
			{via, addr.Beam(near.Aircraft, near.Beam).AsSlice()},
			{addr.Aircraft(far.Aircraft).AsSlice(), addr.Aircraft(near.Aircraft).AsSlice()},
		} {
			errs = append(errs, setRoute(&netlink.Route{
				Dst: &net.IPNet{IP: pair[0], Mask: net.CIDRMask(32, 32)}, Src: pair[1], Gw: via, LinkIndex: index,
				Flags: unix.RTNH_F_ONLINK, Priority: lastResort, MTU: addr.IPMTU, Protocol: unix.RTPROT_KERNEL,
			}))
		}
	}
	return errors.Join(errs...)
}
