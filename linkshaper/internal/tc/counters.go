package tc

import (
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A Qdisc is a qdisc's counters, which include those of the qdiscs below it.
type Qdisc struct {
	Place
	Sent, Dropped uint64 // frames
	Waiting       uint64 // frames
	Backlog       int    // bytes
}

// Qdiscs reads the counters of every qdisc in the namespace.
func (c *Conn) Qdiscs() (all []Qdisc, err error) {
	const sent64 = 8 // follows the basic counters once they overflow
	err = c.dump(unix.RTM_GETQDISC, nl.SizeofTcMsg, func(body []byte) {
		header := nl.DeserializeTcMsg(body)
		q := Qdisc{Place: Place{int(header.Ifindex), Handle(header.Parent), Handle(header.Handle)}}
		for kind, counters := range attributes(body[nl.SizeofTcMsg:]) {
			if kind != nl.TCA_STATS2 {
				continue
			}
			for kind, value := range attributes(counters) {
				switch kind {
				case nl.TCA_STATS_BASIC:
					q.Sent = uint64(native.Uint32(value[8:]))
				case sent64:
					q.Sent = native.Uint64(value)
				case nl.TCA_STATS_QUEUE:
					q.Waiting = uint64(native.Uint32(value))
					q.Backlog, q.Dropped = int(native.Uint32(value[4:])), uint64(native.Uint32(value[8:]))
				}
			}
		}
		all = append(all, q)
	})
	return all, err
}

// Unsent counts by device the frames that it took and could not pass on.
func (c *Conn) Unsent() (map[int]uint64, error) {
	const txDropped = 7 * 8 // in struct rtnl_link_stats64
	frames := map[int]uint64{}
	err := c.dump(unix.RTM_GETLINK, unix.SizeofIfInfomsg, func(body []byte) {
		for kind, value := range attributes(body[unix.SizeofIfInfomsg:]) {
			if kind == unix.IFLA_STATS64 {
				frames[int(nl.DeserializeIfInfomsg(body).Index)] = native.Uint64(value[txDropped:])
			}
		}
	})
	return frames, err
}
