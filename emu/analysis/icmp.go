package analysis

import (
	"cmp"
	"time"

	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
)

// An echo is a ping that is yet to be answered.
type echo struct {
	ref
	seq  uint16
	sent int64
	from *node // where it was timed, or nil
}

// maxEchoes is how many pings of a flow may await their answers.
const maxEchoes = 1 << 12

func (a *analyzer) requestsOf(replies *flow) *flow {
	key := replies.key
	key.src, key.dst, key.echo = key.dst, key.src, echoRequest
	return a.byKey[key]
}

func (a *analyzer) noteEcho(p *packet, s *observation) {
	f, seq := p.flow, uint16(s.header.Seq)
	if f.key.echo == echoRequest {
		if f.echoes == nil {
			f.echoes = map[uint16]echo{}
		}
		e := echo{ref: ref{p, p.order}, seq: seq, sent: s.Time}
		if p.timed {
			e.from = s.tap.node
		}
		f.echoes[seq%maxEchoes] = e
		return
	}
	p.number = int64(seq)
	// An answer proves that its request arrived, even if no capture shows that.
	if f = a.requestsOf(f); f != nil && f.echoes[seq%maxEchoes].seq == seq {
		if request := f.echoes[seq%maxEchoes].of(f); request != nil {
			if request.state != tapped {
				a.reach(request, cmp.Or(f.to, a.gap))
				request.state = inFlight
			}
			request.timed = request.timed && request.state == tapped && request.trail.length > 1
			a.deliver(request)
		}
	}
}

// timeEcho takes a round trip, if the packet is an answer and is where its request began.
func (a *analyzer) timeEcho(p *packet) {
	if p.flow.key.echo != echoReply || p.number < 0 {
		return
	}
	if f, seq := a.requestsOf(p.flow), uint16(p.number); f != nil {
		if e := f.echoes[seq%maxEchoes]; e.seq == seq && e.from == p.at {
			f.rtts.Add(time.Duration(p.seen - e.sent))
			delete(f.echoes, seq%maxEchoes)
		}
	}
}

// noteUnreachable takes an ICMP message that says an aircraft had no route for a flow.
func (a *analyzer) noteUnreachable(s *observation) {
	const unreachable, network, host = 3, 0, 1
	h, from := s.header, a.owner(s.header.Src)
	if h.Type != unreachable || h.Code != network && h.Code != host || from == nil {
		return
	}
	quoted := a.icmpParser.Parse(dissect.LinkRaw, h.Payload)
	if f := a.byKey[keyOf(quoted)]; f != nil {
		if f.unreachable == nil {
			f.unreachable = map[*node]*spans{}
		}
		f.unreachable[from] = cmp.Or(f.unreachable[from], new(spans))
		// Linux sends about one such message a second, and fewer as they go on.
		f.unreachable[from].add(s.Time-second/10, s.Time+second, lsaRetransmit)
	}
}
