package tdr

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/tdrwire"
)

const (
	// Traffic gets a flow if it still has none two rounds after it was first seen:
	// a flow that was asked for is placed by then.
	noticeRounds = 2
	// A flow that was found is removed after this many rounds without a packet.
	idleRounds = 60
	maxFound   = 1024
)

// A flowDetector gives flows to the traffic that nobody asked one for, as the paper's Packet-In does.
type flowDetector struct {
	names   []string
	traffic map[flowID]*traffic
}

type traffic struct {
	dst         netip.Addr
	first, last uint32 // rounds
	bytes       float64
	persists    bool
}

// receive notes the traffic that entered at a report's sender.
func (f *flowDetector) receive(frame tdrwire.Frame) {
	for _, tally := range frame.Report.Tallies {
		if tally.Handed == 0 {
			continue
		}
		dst := netip.AddrFrom4(tally.Dst)
		id := flowID{int(frame.Sender), northbound.FoundPrefix + f.names[frame.Sender] + ":" + dst.String()}
		t := f.traffic[id]
		if t == nil {
			if tally.RoutedBytes == 0 || len(f.traffic) >= maxFound {
				continue
			}
			t = &traffic{dst: dst, first: frame.Round}
			f.traffic[id] = t
		}
		t.last, t.bytes = frame.Round, t.bytes+float64(tally.RoutedBytes)
		t.persists = t.persists || tally.RoutedBytes > 0 && int32(frame.Round-t.first) >= noticeRounds
	}
}

// changes gives the flows to add and to remove, for the ingresses that this controller serves.
func (f *flowDetector) changes(
	now uint32, flows []*schedule.Reservation, serves func(ingress int) bool,
) (add []northbound.Flow, remove []string) {
	held := map[flowID]bool{}
	for _, flow := range flows {
		if id := (flowID{flow.From, flow.Name}); northbound.Found(flow.Name) {
			if held[id] = true; f.traffic[id] == nil { // another controller found it
				f.traffic[id] = &traffic{dst: foundDestination(flow.Name), first: now, last: now}
			}
		}
	}
	for id, t := range f.traffic {
		rounds := int32(t.last-t.first) + 1
		switch idle := int32(now-t.last) > idleRounds; {
		case idle || !held[id] && !t.persists && rounds > idleRounds:
			if delete(f.traffic, id); held[id] && serves(id.ingress) {
				remove = append(remove, id.name)
			}
		case t.persists:
			if !held[id] && serves(id.ingress) {
				rate := 8 * t.bytes / (float64(max(rounds, 1)) * tdrwire.Period.Seconds())
				add = append(add, northbound.Flow{
					Name: id.name, From: f.names[id.ingress], To: t.dst.String(), Rate: uint64(rate),
				})
			}
			t.first, t.bytes, t.persists = now, 0, false
		}
	}
	slices.Sort(remove)
	return add, remove
}

func foundDestination(name string) netip.Addr {
	dst, _ := netip.ParseAddr(name[strings.LastIndex(name, ":")+1:]) // one that is not valid is refused if it is ever added
	return dst
}
