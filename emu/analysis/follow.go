package analysis

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/nodes/addr"
)

// follow takes a frame of a flow: it finds the packet, or begins it, and moves it on.
func (a *analyzer) follow(s *observation) {
	h := s.header
	f := a.flowOf(s)
	if f == nil {
		return
	}
	key := f.keyOf(h)
	p := a.find(key, s)
	if p == nil {
		p = a.begin(f, key, s)
	}
	if !p.stamped && h.Protocol == dissect.UDP {
		if sent, ok := stampedTime(s); ok {
			p.sent, p.timed, p.stamped = sent, true, true
		}
	}
	if a.tracer != nil {
		a.noteHop(p, s)
	}
	switch s.dir {
	case capfile.Outbound:
		a.leave(p, s)
	case capfile.Inbound:
		a.arrive(p, s)
	default:
		a.pass(p, s)
	}
}

// signature tells a packet's first frame from its later ones, which differ in TTL, sender or interface.
func (s *observation) signature() uint32 {
	signature := uint64(s.tap.Index)<<40 | uint64(s.dir)<<32 | uint64(s.header.TTL)<<24 | uint64(len(s.header.Labels))
	for _, b := range s.header.SrcMAC {
		signature = signature*257 + uint64(b)
	}
	return uint32(mix(signature))
}

// find gives the packet that a frame carries, or nil if it is a new one.
func (a *analyzer) find(key uint64, s *observation) *packet {
	first, here := a.byPacket[key], s.tap.node
	for p := first; p != nil; p = p.sameKey {
		if s.dir == capfile.Inbound && p.state == inFlight && p.at == s.peer ||
			s.dir == capfile.Outbound && p.state == onBoard && p.at == here {
			return p
		}
	}
	if first == nil || first.signature != s.signature() {
		return first
	}
	// The same bytes begin the same way again. Either the IP identifier has wrapped, and the
	// first is long gone, or the sender uses none and repeats itself.
	if s.Time-first.seen > second/4 && s.header.ID != 0 || first.state == tapped && a.captures == 1 {
		a.unlist(first)
	}
	return nil
}

// begin follows a packet from the first frame that shows it.
func (a *analyzer) begin(f *flow, key uint64, s *observation) *packet {
	h, here := s.header, s.tap.node
	f.size, f.fragments = h.Length, f.fragments || h.More || h.Offset != 0
	f.large = f.large || here.aircraft < 0 && h.Length > addr.IPMTU
	atSource := (s.queued || s.dir == capfile.Outbound) && cmp.Or(f.source, here) == here
	counted := *a.countedSlot(key)
	again := counted|1 == key|1
	var p *packet
	// Keys repeat once the IP identifier has wrapped. A stamp's number does not, so it decides.
	// A packet that leaves its source is not new if it was seen entering the queue.
	passing := s.dir == capfile.Undirected && !s.queued
	if !again || passing || s.queued || atSource && f.queued == 0 || f.stamps {
		p = a.numbered(f, s)
	}
	if p != nil {
		f.noteFirstSeen(key, s)
	} else {
		p = a.newPacket(f, s.Time, true)
		p.duplicate = again && counted&1 != 0
	}
	p.sent, p.seen, p.size, p.priority, p.signature = s.Time, s.Time, h.Length, h.Priority, s.signature()
	p.timed, p.state, p.at, p.trail = atSource || passing, neverSeen, nil, nil
	a.list(p, key)

	if atSource && f.source == nil && f.from != here {
		f.from = here
		a.learnGateway(netip.PrefixFrom(f.src, f.src.BitLen()), here)
	}
	switch {
	case passing:
	case atSource:
		p.at, p.trail = here, a.extend(nil, here)
	default:
		p.at = cmp.Or(f.from, a.gap)
		p.trail = a.extend(nil, p.at)
	}
	switch {
	case p.extraCopy || h.Offset != 0:
	case h.Protocol == dissect.TCP:
		f.noteSegment(h)
	case f.key.echo != notEcho:
		a.noteEcho(p, s)
	case h.Protocol == dissect.ICMP:
		a.noteUnreachable(s)
	}
	return p
}

// reach brings a packet's trail to an aircraft that is now known to have had it.
func (a *analyzer) reach(p *packet, n *node) {
	if p.state == inFlight && p.toward != a.gap && p.at != n {
		p.at, p.trail = p.toward, a.extend(p.trail, p.toward)
	}
	if p.at != n {
		p.at, p.trail = n, a.extend(a.extend(p.trail, a.gap), n)
	}
}

// joined is when a packet joined a queue of the aircraft that it now leaves, or 0 if that is not known.
func (p *packet) joined(here *node) int64 {
	switch {
	case p.at != here:
	case p.state == onBoard:
		return p.seen
	case p.state == neverSeen && p.stamped:
		return p.sent
	}
	return 0
}

func (a *analyzer) leave(p *packet, s *observation) {
	here, l, f := s.tap.node, s.link, p.flow
	l.queues[p.priority].depart(departure{s.Time, int64(s.Length)}, p.joined(here), here.header.Buffer)
	if s.tap.omni {
		l.forwarder.depart(departure{s.Time, fullFrame}, p.joined(here), forwarderPackets*fullFrame)
	}
	if p.waiting {
		f.served, p.waiting = max(f.served, p.seen), false
	}
	f.useLink(l, s.Time)
	f.overOmni = f.overOmni || s.tap.omni
	a.reach(p, here)
	p.admission = admitted
	l.sent++
	if p.state, p.seen, p.toward, p.link, p.crossing = inFlight, s.Time, s.peer, l, l.sent; !s.tap.omni {
		p.toward = l.to
	}
	// With one capture nothing more can be seen of it, unless it is answered.
	if a.captures == 1 && f.key.echo != echoRequest {
		a.classify(p)
	}
}

func (a *analyzer) arrive(p *packet, s *observation) {
	here, h, f := s.tap.node, s.header, p.flow
	if p.state == inFlight && p.link == s.link {
		s.link.arrive(crossing{p.crossing, p.seen}, s.Time)
	}
	a.reach(p, s.peer)
	wasLabelled := p.label != 0
	p.waiting = false
	p.state, p.seen, p.at, p.trail, p.ttl, p.label = onBoard, s.Time, here, a.extend(p.trail, here), h.TTL, 0
	if p.admission = a.log.admission(s); p.admission != admitted {
		return
	}
	for _, label := range h.Labels {
		// An aircraft pops its own label, and the reserved ones such as explicit null.
		if label >= 16 && label != addr.NodeLabel(here.aircraft) {
			p.label = label
			return
		}
	}
	if f.target == nil && f.egressVersion != a.learned {
		f.egressNodes, f.egressVersion = a.gateways(f.dst), a.learned
	}
	// Labels lead to the aircraft where a packet leaves the air.
	if here == f.target || f.target == nil && (slices.Contains(f.egressNodes, here) || f.egressNodes == nil && wasLabelled) {
		a.deliver(p)
	}
}

// pass takes a frame of somebody else's capture, which shows only that the packet came by.
func (a *analyzer) pass(p *packet, s *observation) {
	if f, here := p.flow, s.tap.node; p.at != here {
		p.state, p.seen, p.at, p.trail = tapped, s.Time, here, a.extend(p.trail, here)
		if f.longest == nil || p.trail.length > f.longest.length {
			f.longest = p.trail
		}
		a.timeEcho(p)
	}
}

func (a *analyzer) deliver(p *packet) {
	switch f := p.flow; {
	case p.duplicate:
		f.totals.Duplicates++
	case p.extraCopy:
		a.late++
	default:
		if p.state == onBoard {
			f.to = p.at
			a.timeEcho(p)
		}
		a.countReceived(p)
	}
	a.forget(p, Received, lossReason{})
}

// noteSegment counts a retransmission. One that merely took another path has an earlier IP identifier.
func (f *flow) noteSegment(h *dissect.Packet) {
	switch end, id := h.Seq+uint32(h.Size), uint16(h.ID); {
	case h.SYN:
		f.tcp.begun = false
	case h.Size == 0:
	case !f.tcp.begun || int32(end-f.tcp.end) > 0:
		f.tcp.end, f.tcp.id, f.tcp.begun = end, id, true
	case int16(id-f.tcp.id) >= 0:
		f.totals.Retransmitted++
	}
}
