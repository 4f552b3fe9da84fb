package queue

import (
	"errors"
	"syscall"

	"github.com/airbed-net/airbed/internal/nlwatch"
	"github.com/airbed-net/airbed/linkshaper/internal/tc"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// State is what other programs have done to an interface. Nothing in it is ever unset.
type State struct {
	// Altered means that the queues may not hold the interface to its rate.
	Altered bool
	// Replaced means that the root qdisc, and so the rest, is gone. The interface may be too.
	Replaced bool
	// Impaired means that it has been down, gone or of another MTU, where the kernel drops frames by itself.
	Impaired bool
}

// State gives the state of a beam, or of omni0, whose index follows the beams'.
func (q *Queues) State(index int) State { return q.ports[index].State }

// Subscription selects the notifications that HandleNotification needs.
func (q *Queues) Subscription() nlwatch.Subscription {
	return nlwatch.Subscription{
		Protocol: unix.NETLINK_ROUTE, Groups: []int{unix.RTNLGRP_LINK, unix.RTNLGRP_TC},
		Always: []uint16{unix.RTM_NEWLINK, unix.RTM_DELLINK}, Except: q.conn.Port(),
		Requested: []uint16{
			unix.RTM_NEWQDISC, unix.RTM_DELQDISC, unix.RTM_NEWTCLASS, unix.RTM_DELTCLASS,
			unix.RTM_NEWTFILTER, unix.RTM_DELTFILTER,
		},
	}
}

// HandleNotification notes what another program has set or deleted, which is left alone from then on.
func (q *Queues) HandleNotification(m syscall.NetlinkMessage) {
	switch m.Header.Type {
	case nlwatch.Overrun:
		q.Inspect()
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		header := nl.DeserializeIfInfomsg(m.Data)
		b := q.port(int(header.Index))
		if b == nil || header.Family != unix.AF_UNSPEC { // a bridge tells of its ports under its own family
			return
		}
		if m.Header.Type == unix.RTM_DELLINK {
			b.State = gone
		} else if link, err := netlink.LinkDeserialize(nil, m.Data); err == nil {
			b.Impaired = b.Impaired || header.Flags&unix.IFF_UP == 0 || link.Attrs().MTU != addr.BeamMTU
		}
	default:
		header := nl.DeserializeTcMsg(m.Data)
		if b := q.port(int(header.Ifindex)); b != nil {
			b.handleTC(m.Header.Type, tc.Handle(header.Parent), tc.Handle(header.Handle))
		}
	}
}

var gone = State{Altered: true, Replaced: true, Impaired: true}

func (b *beam) handleTC(kind uint16, parent, handle tc.Handle) {
	isQdisc := kind == unix.RTM_NEWQDISC || kind == unix.RTM_DELQDISC
	switch {
	case parent != tc.Root && parent.Class(0) == tc.Ingress.Class(0):
		return // clsact and its filters queue nothing
	case isQdisc && parent == tc.Root:
		b.Replaced = true
	case isQdisc:
		b.giveToUser(parent)
	case kind == unix.RTM_NEWTCLASS || kind == unix.RTM_DELTCLASS:
		b.giveToUser(handle)
	}
	b.Altered = true
}

func (b *beam) giveToUser(class tc.Handle) {
	if class == link || class >= lowest && class <= control {
		b.userOwned |= 1 << (class - root)
	}
}

// owns tells whether a class, and the qdisc in it, are still ours to set.
func (b *beam) owns(class tc.Handle) bool { return !b.Replaced && b.userOwned&(1<<(class-root)) == 0 }

// Inspect stands in for notifications that were lost, or not asked for.
func (q *Queues) Inspect() {
	const ours = priorities + 1
	qdiscs, err := q.conn.Qdiscs()
	for i := range q.ports {
		b := &q.ports[i]
		rooted, buffers := false, 0
		for _, qdisc := range qdiscs {
			if qdisc.Device == b.device {
				rooted = rooted || qdisc.Parent == tc.Root && qdisc.Handle == root
				if qdisc.Handle == b.buffer(qdisc.Parent) {
					buffers++
				}
			}
		}
		b.Replaced = b.Replaced || err == nil && !rooted
		b.Altered = b.Altered || b.Replaced || b.rate > 0 && buffers != ours
	}
}

// FirstUnexpected gives the first of the refusals that no other program has caused.
// Pass the notifications to HandleNotification first.
func (q *Queues) FirstUnexpected(refusals []tc.Refusal) error {
	for _, r := range refusals {
		if b := q.port(r.Device); errors.Is(r.Err, unix.ENODEV) {
			b.State = gone
		} else if !b.Altered {
			return r.Err
		}
	}
	return nil
}

func (q *Queues) port(device int) *beam {
	for i := range q.ports {
		if q.ports[i].device == device {
			return &q.ports[i]
		}
	}
	return nil
}
