// Package fabric builds a testbed's network: a network namespace for each
// aircraft, one more for the air, and a veth pair between them for each beam.
// A beam's pair lives as long as the testbed; a shaper decides where its frames
// go. Nothing is made in the caller's namespace, and no namespace has a way out.
package fabric

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"slices"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sync/errgroup"
)

// Spec says how large a fabric is.
type Spec struct {
	Aircraft int
	Beams    int  // on each aircraft
	Omni     bool // whether aircraft have an omni0
	// BeamsOf, if set, gives each aircraft its own number of beams, up to Beams.
	BeamsOf []int
	// Hooks gives each beam a clsact qdisc, for tc filters.
	// Adding one later would make the kernel stop the beam and empty its queues.
	Hooks bool
}

// A Fabric is the namespaces and veth pairs of one testbed, up and addressed.
type Fabric struct {
	Air      *Namespace
	Aircraft []*Aircraft
}

// An Aircraft is one aircraft's namespace and its ports to the air.
type Aircraft struct {
	*Namespace
	Beams []Port
	Omni  *Port // nil without an omnidirectional channel

	hosts []*Namespace
}

// A Port is a veth pair, by its interface index at each end.
type Port struct {
	Index    int // on the aircraft
	AirIndex int // in the air
}

// Build makes a fabric. After an error nothing of it is left.
func Build(ctx context.Context, spec Spec) (built *Fabric, err error) {
	if spec.Aircraft > addr.MaxAircraft || spec.Beams > addr.MaxBeams {
		return nil, fmt.Errorf("%d aircraft with %d beams each is past the limit of %d with %d",
			spec.Aircraft, spec.Beams, addr.MaxAircraft, addr.MaxBeams)
	}
	f := &Fabric{Aircraft: make([]*Aircraft, spec.Aircraft)}
	defer func() {
		if err != nil {
			f.Close()
			built = nil
		}
	}()
	if f.Air, err = newConfiguredNamespace(false); err != nil {
		return nil, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(2 * runtime.NumCPU())
	for i := range f.Aircraft {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := f.addAircraft(i, spec); err != nil {
				return fmt.Errorf("build aircraft %d: %w", i+1, err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return f, err
	}
	for i, a := range f.Aircraft {
		if err := a.awaitCarrier(); err != nil {
			return f, fmt.Errorf("build aircraft %d: %w", i+1, err)
		}
	}
	return f, nil
}

// awaitCarrier waits for the kernel to notice that the far ends are up. Until
// then, the end of a pair that was brought up first drops all that it is given.
func (a *Aircraft) awaitCarrier() error {
	waiting := func(link netlink.Link) bool { return link.Type() == "veth" && link.Attrs().OperState != netlink.OperUp }
	var host clock.Real // a kernel worker raises the carrier, whatever the scenario's time
	for began := host.Now(); clock.Since(host, began) < time.Minute; <-clock.After(host, time.Millisecond) {
		links, err := a.netlink.LinkList()
		if err == nil && !slices.ContainsFunc(links, waiting) {
			return nil
		} else if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
			return err
		}
	}
	return errors.New("its beams did not come up")
}

// Close releases every namespace.
func (f *Fabric) Close() {
	for _, a := range f.Aircraft {
		if a != nil {
			a.Close()
			for _, host := range a.hosts {
				host.Close()
			}
		}
	}
	if f.Air != nil {
		f.Air.Close()
	}
}

// newConfiguredNamespace makes a namespace whose settings do not depend on the host's, which
// a new namespace would otherwise inherit.
func newConfiguredNamespace(forwards bool) (*Namespace, error) {
	// The air must not answer ARP for a modem on another beam; aircraft answer for any of their addresses.
	forward, ignoreARP := "0", "2"
	if forwards {
		forward, ignoreARP = "1", "0"
	}
	n, err := NewNamespace()
	if err != nil {
		return nil, err
	}
	err = n.Sysctl(
		"net/ipv4/ip_forward", forward,
		// Paths are often not symmetric, and a neighbour's address has no subnet.
		"net/ipv4/conf/all/rp_filter", "0",
		"net/ipv4/conf/default/rp_filter", "0",
		"net/ipv4/conf/all/send_redirects", "0",
		"net/ipv4/conf/default/send_redirects", "0",
		"net/ipv4/conf/all/arp_ignore", ignoreARP,
		"net/ipv4/conf/default/arp_ignore", "0",
		"net/ipv4/igmp_max_memberships", "256",
		"net/ipv4/igmp_link_local_mcast_reports", "0",
	)
	if err == nil {
		// Router solicitations would fill the captures and the host-wide neighbour table.
		if err = n.Sysctl("net/ipv6/conf/default/disable_ipv6", "1"); errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	}
	if err == nil {
		err = n.netlink.LinkSetUp(device(loopbackIndex))
	}
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}
