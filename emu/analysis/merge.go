package analysis

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
)

// ErrWrite marks a failure of Merge's output, rather than of its input.
var ErrWrite = errors.New("write the merged capture")

// Merged is what Merge wrote.
type Merged struct {
	Frames   uint64   `json:"frames"`
	Comments int      `json:"comments"`
	Warnings []string `json:"warnings"`
}

// Merge writes the captures that Analyze would read as one pcapng in time order, which Analyze also reads.
// A link's coming and going is a comment on the modem's message, and a line of events.jsonl one on the next frame.
func Merge(ctx context.Context, paths []string, to io.Writer) (*Merged, error) {
	a := newAnalyzer(Options{})
	m := &merger{analyzer: a}
	a.merger = m
	defer a.close()
	if err := a.open(paths); err != nil {
		return nil, err
	}
	m.begin(to)
	a.onLinkChange = m.noteLinkChange
	if err := a.run(ctx, m.add); err != nil {
		return nil, err
	}
	if err := m.end(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrWrite, err)
	}
	return &Merged{Frames: a.frames, Comments: m.comments, Warnings: append([]string{}, a.fileWarnings()...)}, nil
}

type merger struct {
	*analyzer
	out         *capfile.Writer
	described   int                  // taps
	statistics  []capfile.Statistics // that were read ahead of their place, in order
	lastChecked int64                // when it last looked for captures that have ended
	// held is the latest frame, which takes the events that no frame follows.
	held     capfile.Frame
	private  []capfile.Frame // the blocks of our own that follow it
	notes    []string
	noted    int // events
	comments int
}

// merged describes a tap so that Wireshark's list of interfaces says whose each is.
func (t *tap) merged() *capfile.Interface {
	i := *t.Interface
	if i.Name = t.node.name; t.name != "" {
		i.Name += ":" + t.name
	}
	return &i
}

func (m *merger) begin(to io.Writer) {
	var comments []string
	seen := map[string]bool{}
	for _, t := range m.taps {
		for _, comment := range t.Comments {
			if !seen[comment] {
				comments, seen[comment] = append(comments, comment), true
			}
		}
	}
	m.out = capfile.NewWriter(to, comments)
}

func (m *merger) keep(s capfile.Statistics) {
	at := sort.Search(len(m.statistics), func(i int) bool { return m.statistics[i].After > s.After })
	m.statistics = slices.Insert(m.statistics, at, s)
}

// release writes the held frame, and what belongs between it and a time.
func (m *merger) release(t int64) {
	for ; m.described < len(m.taps); m.described++ {
		m.out.Interface(m.taps[m.described].merged())
	}
	if m.held.Interface != nil {
		m.out.Frame(&m.held)
	}
	for i := range m.private {
		m.out.Frame(&m.private[i])
	}
	m.held.Interface, m.private = nil, m.private[:0]
	for ; len(m.statistics) > 0 && m.statistics[0].After < t; m.statistics = m.statistics[1:] {
		m.out.Statistics(m.statistics[0])
	}
	m.endCaptures(t)
}

func (m *merger) noteLinkChange(l *link, up bool) {
	if state := "down"; !m.fromLog {
		if up {
			state = "up"
		}
		m.notes = append(m.notes, fmt.Sprintf("link %s-%s %s, says the modem of %s",
			l.from.name, l.to.name, state, l.from.name))
	}
}

func (m *merger) add(frame *capfile.Frame) error {
	if frame.Private != 0 {
		const mostHeld = 1 << 16
		if len(m.private) >= mostHeld {
			m.release(frame.Time)
		}
		m.private = append(m.private, *frame)
		m.private[len(m.private)-1].Data = slices.Clone(frame.Data)
		return nil
	}
	m.release(frame.Time)
	data := append(m.held.Data[:0], frame.Data...)
	m.held, m.held.Data = *frame, data
	m.comment(frame.Time)
	if err := m.out.Err(); err != nil {
		return fmt.Errorf("%w: %w", ErrWrite, err)
	}
	return nil
}

// comment puts on the held frame all that has happened up to a time.
func (m *merger) comment(t int64) {
	for ; m.noted < len(m.log.events) && m.log.events[m.noted].at <= t; m.noted++ {
		m.notes = append(m.notes, m.log.events[m.noted].String())
	}
	// Wireshark refuses a frame that is too large, as one with a big fleet's first links would be.
	const most = 1000
	for i, note := range m.notes[:min(len(m.notes), most)] {
		if i == most-1 {
			note = fmt.Sprintf("%s; and %d more events", note, len(m.notes)-most)
		}
		if !slices.Contains(m.held.Comments, note) {
			m.held.Comments = append(m.held.Comments, note)
			m.comments++
		}
	}
	m.notes = m.notes[:0]
}

// endCaptures records the end of each aircraft's capture that has ended before a time,
// so that its silence from then on is not taken for loss.
func (m *merger) endCaptures(t int64) {
	if t-m.lastChecked < 100*millisecond {
		return
	}
	m.lastChecked = t
	for _, tap := range m.taps {
		if n := tap.node; !n.closed && n.last < t && !n.hasMoreFrames() {
			n.closed = true
			m.out.Statistics(capfile.Statistics{
				Interface: tap.Interface, Time: n.last, Missed: tap.missed, Ended: true, Stopped: n.endedEarly(),
			})
		}
	}
}

func (m *merger) end() error {
	if m.held.Interface != nil {
		m.comment(forever)
	}
	m.release(forever)
	return m.out.Flush()
}
