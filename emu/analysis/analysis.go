// Package analysis turns captures into figures: which way each flow's packets
// went, how long they took, and where and why the others were lost.
//
// The files are read once, as one stream in time order. A packet is known at every
// hop by the header fields that no router changes. It is forgotten when it
// arrives, and classified as lost or unobserved if it has not been seen for a minute, so memory does not
// grow with the length of a capture.
//
// This package is for users: it is what 'airbed analyze' runs.
package analysis

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/emu/analysis/internal/series"
	"github.com/airbed-net/airbed/emu/internal/pcapng"
)

// Options adjust an analysis. The zero value is good.
type Options struct {
	// Bucket is the least width of a sample. The default is 100 ms.
	Bucket time.Duration
	// MaxBuckets bounds every series, by doubling the width. The default is 600.
	MaxBuckets int
}

// Analyze reads a run's folder, a folder of captures, or capture files.
// Unless ctx ends, it fails only for what is wrong with those.
func Analyze(ctx context.Context, paths []string, options Options) (*Result, error) {
	if options.Bucket < 0 || options.Bucket > 24*time.Hour || options.MaxBuckets < 0 {
		return nil, fmt.Errorf("a bucket must be from 0 to 24h wide, and their number positive; got %v and %d",
			options.Bucket, options.MaxBuckets)
	}
	a := newAnalyzer(options)
	defer a.close()
	if err := a.open(paths); err != nil {
		return nil, err
	}
	if err := cmp.Or(a.run(ctx, nil), a.checkReadable()); err != nil {
		return nil, err
	}
	return a.result(), nil
}

// Times are Unix nanoseconds.
const (
	millisecond = int64(time.Millisecond)
	second      = int64(time.Second)
	forever     = 1<<62 + 1<<61

	// packetTimeout is how long a packet may go unseen before it is classified.
	packetTimeout = 60 * second
	// historySpan is how long evidence is kept for that.
	historySpan = 2 * packetTimeout
)

// An analyzer holds all that is known so far. Each part has its own file.
type analyzer struct {
	options    Options
	parser     *dissect.Parser
	icmpParser *dissect.Parser // for the packets inside ICMP messages
	axis       *series.Axis
	origin     int64
	now        int64
	frames     uint64
	notes      Notes   // of all the captures together
	tracer     *tracer // nil unless one packet is sought

	input
	captureSet
	topology
	controlPlane
	flowTable
	packetTable
}

func newAnalyzer(options Options) *analyzer {
	options.Bucket, options.MaxBuckets = cmp.Or(options.Bucket, 100*time.Millisecond), cmp.Or(options.MaxBuckets, 600)
	a := &analyzer{
		options: options, parser: dissect.NewParser(), icmpParser: dissect.NewParser(), captureSet: newCaptureSet(),
		controlPlane: newControlPlane(), flowTable: newFlowTable(), packetTable: newPacketTable(),
	}
	a.stream = capfile.NewStream(&a.captureSet)
	return a
}

// run reads every frame, and then classifies the packets that are left. after may be nil.
func (a *analyzer) run(ctx context.Context, after func(*capfile.Frame) error) error {
	frame := a.stream.Next()
	if frame != nil {
		a.now = frame.Time
	} else {
		a.now = a.log.played
	}
	a.origin = cmp.Or(a.log.played, a.now)
	a.axis = series.NewAxis(a.origin, a.now, int64(a.options.Bucket), a.options.MaxBuckets)
	for read := 0; frame != nil; frame, read = a.stream.Next(), read+1 {
		if read%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if frame.Private == 0 {
			a.frames++
		}
		a.advance(frame.Time)
		if err := a.take(frame); err != nil {
			return err
		}
		if after != nil {
			if err := after(frame); err != nil {
				return err
			}
		}
	}
	for _, n := range a.nodes {
		a.advance(n.last)
	}
	a.addUnseenTail()
	for a.oldest != nil {
		a.classify(a.oldest)
	}
	return nil
}

func (a *analyzer) advance(t int64) {
	a.now = max(a.now, t)
	a.axis.Reach(a.now)
	a.replayLog()
	for a.oldest != nil && a.now-a.oldest.seen > packetTimeout {
		a.classify(a.oldest)
	}
}

// An observation is a captured frame, with its direction, peer and link.
type observation struct {
	*capfile.Frame
	header *dissect.Packet
	tap    *tap
	dir    capfile.Direction
	peer   *node // that sent it, or that it is sent to
	link   *link // nil outside a testbed
	queued bool  // it records a packet entering its first queue, and is not a frame
}

func (a *analyzer) take(frame *capfile.Frame) error {
	t := a.taps[frame.Interface.Index]
	if err := t.claim(frame); err != nil {
		return err
	}
	switch {
	case frame.Private != 0 && t.node.aircraft < 0:
	case frame.Private == pcapng.BlockQueued:
		a.takeQueued(t, frame)
	case frame.Private == pcapng.BlockUncut:
		// This is the whole of a DLEP frame. The truncated copy that follows is ignored as a retransmission.
		a.readDLEP(&observation{Frame: frame, header: a.parser.Parse(t.LinkType, frame.Data), tap: t})
	case dissect.IsWiFi(t.LinkType):
		a.takeWiFi(t, frame)
	case dissect.Knows(t.LinkType):
		a.takePacket(&observation{Frame: frame, header: a.parser.Parse(t.LinkType, frame.Data), tap: t})
	default:
		t.unread.linkType++
	}
	return nil
}

func (a *analyzer) takePacket(s *observation) {
	t, protocol := s.tap, controlProtocol(s.header)
	// Each transmission counts once: at its sender, or else at its receiver.
	counts := true
	if t.node.aircraft >= 0 && s.header.SrcMAC != nil {
		if toModem(s.header, protocol) {
			a.countControl(cmp.Or(protocol, "other"), false, s)
			a.readDLEP(s)
			return
		}
		if !a.place(s) {
			return
		}
		if counts = s.dir == capfile.Outbound || !s.peer.captured && !t.omni; counts {
			s.link.carry(a.axis, s.Frame)
		}
	}
	switch {
	case protocol != "":
		if counts {
			a.countControl(protocol, protocol != "dlep", s)
		}
		a.readControl(protocol, s)
	case s.header.Cut:
		a.noteTruncated(t, s.Time)
	default:
		t.wasRead = true
		a.follow(s)
	}
}

// noteTruncated takes a frame that ends before its packet can be told from others.
func (a *analyzer) noteTruncated(t *tap, at int64) {
	a.truncated++
	t.unread.cut++
	a.unreadable.add(at, at, second)
}

// seconds gives a time as the results do.
func (a *analyzer) seconds(t int64) float64 { return float64((t-a.origin)/1e3) / 1e6 }

func milliseconds[T ~int64](d T) float64 { return float64(d/100) / 1e4 }
