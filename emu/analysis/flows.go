package analysis

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/emu/analysis/internal/series"
	"github.com/airbed-net/airbed/emu/internal/histogram"
)

// Limits that keep memory bounded whatever a capture holds.
const (
	maxFlows   = 20_000
	maxPaths   = 1000 // of a flow
	maxOutages = 1000 // of a flow: the longest are kept
	maxTrails  = 1 << 18
)

type echoKind uint8

const (
	notEcho echoKind = iota
	echoRequest
	echoReply
)

// A flowKey is small and has no padding, which makes it quick to hash. An echo's ports are its identifier.
type flowKey struct {
	src, dst         [16]byte
	srcPort, dstPort uint16
	protocol         uint8
	echo             echoKind
}

func keyOf(p *dissect.Packet) flowKey {
	key := flowKey{src: p.Src.As16(), dst: p.Dst.As16(), srcPort: p.SrcPort, dstPort: p.DstPort, protocol: p.Protocol}
	if request, reply := p.Echo(); request || reply {
		if key.srcPort, key.dstPort, key.echo = p.EchoID, p.EchoID, echoRequest; reply {
			key.echo = echoReply
		}
	}
	return key
}

// A flow is the running count of a Flow.
type flow struct {
	key      flowKey
	salt     uint64 // sets its packets' keys apart from other flows'
	src, dst netip.Addr
	name     string
	scenario bool // it has the name of one of the scenario's
	priority uint8
	size     int // of its latest packet

	source, target *node // the aircraft that are known from the start to have its ends, or nil
	from, to       *node
	egressNodes    []*node // gateways to dst
	egressVersion  int
	longest        *trail // of any packet, outside a testbed
	uses           []use
	unreachable    map[*node]*spans // when an aircraft said that it had no route
	overOmni       bool
	lastNoRoute    int64  // when its latest packet that certainly had no route was lost
	ambiguous      uint64 // packets received, but not timed because others had the same key

	large, fragments  bool // it has such packets
	receiverDisagrees bool // by its receiver's count

	sourceQueue
	numbering
	tcp struct {
		end   uint32 // of the bytes sent
		id    uint16 // of the packet that sent the last of them
		begun bool
	}
	echoes map[uint16]echo

	totals         Flow
	start, end     int64
	offered        uint64 // bytes
	offeredUntil   int64  // when the last was sent
	newestArrived  uint64 // in the order of sending
	delays, rtts   histogram.Histogram
	fromAir        bool
	lastDelay      int64
	jitter         float64 // summed
	paths          []pathCount
	losses         []lossCount
	run            lossRun
	outages        []lossRun
	outagesDropped bool
	endsInLoss     bool
	series         series.Series[flowBucket]
}

// A use is when a flow's packets left by a link.
type use struct {
	link *link
	span
}

type pathCount struct {
	trail   *trail
	packets uint64
	span
}

// A lossReason is where and why a packet was lost.
type lossReason struct {
	at, next *node
	cause    Cause
}

type lossCount struct {
	lossReason
	packets uint64
	span
}

// A lossRun is packets that were sent one after another, and all lost.
type lossRun struct {
	span
	packets uint64
	next    uint64 // the place in the order of sending that would extend it
	last    lossReason
}

type flowBucket struct {
	sent, received, lost, timed uint64
	bytes                       uint64
	delaySum                    float64
	delayMax                    int64
	paths                       []PathUsed
}

func (b flowBucket) Plus(o flowBucket) flowBucket {
	b.sent, b.received, b.lost = b.sent+o.sent, b.received+o.received, b.lost+o.lost
	b.timed, b.bytes = b.timed+o.timed, b.bytes+o.bytes
	b.delaySum, b.delayMax = b.delaySum+o.delaySum, max(b.delayMax, o.delayMax)
	for _, used := range o.paths {
		b.usePath(used.Path, used.Packets)
	}
	return b
}

func (b *flowBucket) usePath(path int, packets uint64) {
	for i := range b.paths {
		if b.paths[i].Path == path {
			b.paths[i].Packets += packets
			return
		}
	}
	b.paths = append(b.paths, PathUsed{path, packets})
}

// flowTable finds the flow of a packet.
type flowTable struct {
	flows      []*flow
	byKey      map[flowKey]*flow
	byFlowName map[string]*flow   // the scenario's
	datagrams  map[datagram]*flow // whose first fragment was seen
	unlisted   uint64             // frames of flows beyond maxFlows
}

type datagram struct {
	src, dst netip.Addr
	id       uint32
	protocol uint8
}

func newFlowTable() flowTable {
	return flowTable{byKey: map[flowKey]*flow{}, byFlowName: map[string]*flow{}, datagrams: map[datagram]*flow{}}
}

// flowOf gives a packet's flow, or nil if there are too many.
func (a *analyzer) flowOf(s *observation) *flow {
	p := s.header
	if p.Offset != 0 {
		if f := a.datagrams[datagram{p.Src, p.Dst, p.ID, p.Protocol}]; f != nil {
			return f
		}
	}
	key := keyOf(p)
	f := a.byKey[key]
	if f == nil {
		if len(a.flows) == maxFlows {
			if !s.queued {
				a.unlisted++
			}
			return nil
		}
		f = a.newFlow(key, p.Src, p.Dst)
		f.priority = p.Priority
	}
	if p.More && p.Offset == 0 {
		// Each hop of a first fragment enters it again, so forgetting all at once loses few.
		if len(a.datagrams) >= maxPending {
			clear(a.datagrams)
		}
		a.datagrams[datagram{p.Src, p.Dst, p.ID, p.Protocol}] = f
	}
	return f
}

func (a *analyzer) newFlow(key flowKey, src, dst netip.Addr) *flow {
	f := &flow{
		key: key, salt: mix(uint64(len(a.flows)) + 1), src: src, dst: dst,
		source: a.owner(src), target: a.owner(dst), start: forever, egressVersion: -1,
	}
	a.flows, a.byKey[key] = append(a.flows, f), f
	named, ok := a.named[key.dstPort]
	if ok && key.protocol == dissect.UDP && key.srcPort == key.dstPort && a.byFlowName[named.name] == nil {
		f.name, f.scenario = named.name, true
		f.source, f.target = cmp.Or(f.source, named.source), cmp.Or(f.target, named.target)
		a.byFlowName[f.name] = f
	}
	if f.from, f.to = f.source, f.target; !f.scenario {
		f.name = fmt.Sprintf("%s %s > %s",
			f.protocol(), f.endName(f.source, src, key.srcPort), f.endName(f.target, dst, key.dstPort))
		if key.echo != notEcho {
			f.name += fmt.Sprint(" id ", key.srcPort)
		}
	}
	return f
}

// keyOf tells a packet from the flow's others, and is the same at every hop.
func (f *flow) keyOf(h *dissect.Packet) uint64 {
	return mix(mix(f.salt^h.Mark) ^ uint64(h.ID)<<32 ^ uint64(h.Offset)<<16 ^ uint64(h.Length))
}

func (f *flow) protocol() string {
	switch protocol := f.key.protocol; {
	case f.key.echo == echoRequest:
		return "ping"
	case f.key.echo == echoReply:
		return "ping-reply"
	case protocol == dissect.UDP:
		return "udp"
	case protocol == dissect.TCP:
		return "tcp"
	case protocol == dissect.ICMP, protocol == dissect.ICMPv6:
		return "icmp"
	}
	return fmt.Sprint("ip-", f.key.protocol)
}

// endName writes one end of the flow, by its aircraft's name if it is given one.
func (f *flow) endName(n *node, address netip.Addr, port uint16) string {
	hasPorts := f.key.protocol == dissect.UDP || f.key.protocol == dissect.TCP
	switch {
	case !address.IsValid():
		return ""
	case n != nil && hasPorts:
		return fmt.Sprint(n.name, ":", port)
	case n != nil:
		return n.name
	case hasPorts:
		return netip.AddrPortFrom(address, port).String()
	}
	return address.String()
}

func (f *flow) useLink(l *link, t int64) {
	for i := range f.uses {
		if f.uses[i].link == l {
			f.uses[i].to = t
			return
		}
	}
	f.uses = append(f.uses, use{l, span{t, t}})
}
