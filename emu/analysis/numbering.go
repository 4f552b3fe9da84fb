package analysis

import (
	"encoding/binary"
	"net/netip"

	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/emu/internal/traffic"
)

// numbering follows the numbers that a scenario's flows and ping give their packets.
// A gap in them is the only trace of a packet that its source never put on the air.
type numbering struct {
	latest ref
	stamps bool // its packets are a scenario's
	// Numbers cannot be trusted to show gaps if a snap length has cut some off.
	numbersTruncated bool
	nextNumber       int64
	lastSent         int64
	holes            map[int64]*packet
	// The head is the packets before the first that was seen. Their times are known only once a rate is.
	headNumber, headSent int64
	started              int64 // by events.jsonl, or 0
}

// stampedNumber reads a stamp's number, even if a snap length has cut off its time.
func stampedNumber(h *dissect.Packet) (int64, bool) {
	const numberEnd, stampSize, most = 12, 20, 1 << 40
	if h.Protocol != dissect.UDP || h.Offset != 0 || len(h.Payload) < numberEnd || h.Size < stampSize {
		return 0, false
	}
	var stamp [stampSize]byte
	copy(stamp[:], h.Payload)
	_, _, ok := traffic.Parse(stamp[:])
	number := binary.BigEndian.Uint64(stamp[4:])
	return int64(number), ok && number < most
}

// stampedTime reads a stamp's time, and refuses one that another clock must have made.
func stampedTime(s *observation) (int64, bool) {
	_, sent, ok := traffic.Parse(s.header.Payload)
	return sent, ok && s.header.Offset == 0 && sent <= s.Time && sent > s.Time-10*packetTimeout
}

// numbered gives the packet for a first frame, or nil if its number has been counted.
func (a *analyzer) numbered(f *flow, s *observation) *packet {
	const maxPingGap = 1000
	h, sent := s.header, s.Time
	number, stamped := stampedNumber(h)
	switch {
	case f.source == nil || h.Offset != 0:
		return a.newPacket(f, sent, false)
	case stamped:
		if at, ok := stampedTime(s); ok {
			sent = at
		}
		if !f.stamps && f.latest.order > 0 {
			f.numbersTruncated = true
		}
		f.stamps = true
	case f.key.echo == echoRequest:
		step := int64(int16(uint16(h.Seq) - uint16(f.nextNumber)))
		if number = f.nextNumber + step; f.latest.order == 0 || step > maxPingGap || step < 0 && f.holes[number] == nil {
			number = int64(h.Seq)
			f.nextNumber = number
		}
	default:
		f.numbersTruncated = f.stamps
		return a.newPacket(f, sent, false)
	}
	if p := f.holes[number]; p != nil {
		delete(f.holes, number)
		return p
	}
	switch {
	case number < f.nextNumber && sent <= f.lastSent:
		return nil
	case number < f.nextNumber, f.numbersTruncated:
	case f.latest.order == 0:
		if f.headNumber, f.headSent = number, sent; f.scenario {
			f.started, _ = a.log.sending(f.name)
		}
		a.addHoles(f, number, sent, sent)
	default:
		a.addHoles(f, number, f.lastSent, sent)
	}
	p := a.newPacket(f, sent, false)
	p.number, f.nextNumber, f.lastSent = number, number+1, sent
	return p
}

// addHoles follows the packets from a flow's next number up to another, taken to be sent evenly between two times.
func (a *analyzer) addHoles(f *flow, end, after, before int64) {
	// The latest may still turn up by another beam. The earlier ones of a long gap go in batches.
	const single, batches = 2048, 2048
	missing := end - f.nextNumber
	if missing > 0 && f.holes == nil {
		f.holes = map[int64]*packet{}
	}
	for done := int64(0); done < missing; {
		count := max(min((missing-single)/batches+1, missing-single-done), 1)
		p := a.newPacket(f, after+int64(float64(max(before-after, 0))*float64(done+1)/float64(missing+1)), false)
		p.number, p.count, p.at, p.trail = f.nextNumber+done, uint64(count), f.source, a.extend(nil, f.source)
		if count == 1 {
			f.holes[p.number] = p
		}
		done += count
	}
}

// estimateSendTime gives a time to a packet of a flow's head. It is false if that is before the captures.
func (a *analyzer) estimateSendTime(p *packet) bool {
	f := p.flow
	if p.number >= f.headNumber {
		return true
	}
	if start := f.started; start != 0 && start <= f.headSent {
		p.sent = start + int64(float64(f.headSent-start)*float64(p.number)/float64(f.headNumber))
	} else if later := f.nextNumber - 1 - f.headNumber; later > 0 {
		back := float64(f.lastSent-f.headSent) / float64(later) * float64(f.headNumber-p.number)
		p.sent = f.headSent - int64(min(back, float64(f.headSent)))
	} else {
		return false
	}
	p.seen, p.followed = p.sent, f.headSent
	// A flow may be a testbed's first traffic, so a whole run's captures can begin a little after it.
	return p.sent >= a.axis.Start || a.log.played != 0 && p.sent >= a.log.played
}

// addUnseenTail follows the packets that a run's senders sent after the last that any capture shows.
// Only summary.json knows of those.
func (a *analyzer) addUnseenTail() {
	if a.summary == nil {
		return
	}
	for _, sent := range a.summary.Flows {
		named, f := a.named[sent.Port], a.byFlowName[sent.Name]
		if f != nil {
			named.source = f.source
		}
		start, stop := a.log.sending(sent.Name)
		if named.source == nil || start == 0 || stop == 0 ||
			a.capturedUntil(named.source, start) < stop || sent.Sent > 1<<40 {
			continue
		}
		// A flow that no frame shows may have gone in a form that we cannot read.
		if f == nil && sent.Received == 0 && a.truncated == 0 && !a.coded() && named.name == sent.Name {
			f = a.newFlow(flowKey{protocol: dissect.UDP, srcPort: sent.Port, dstPort: sent.Port}, netip.Addr{}, netip.Addr{})
			f.stamps, f.lastSent = true, start
		}
		if f != nil && f.stamps && !f.numbersTruncated {
			a.addHoles(f, int64(sent.Sent), f.lastSent, stop)
		}
	}
}
