package page

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/internal/maplog"
	"github.com/airbed-net/airbed/emu/result"
)

// What a page shows.
const (
	Run  = "run"
	Plan = "plan"
	Live = "live"
)

// Data is all that a page is given. js/types.js describes it to the scripts.
type Data struct {
	Mode     string           `json:"mode"`
	Title    string           `json:"title"`
	Notes    []string         `json:"notes"` // what is missing, and why
	Scenario string           `json:"scenario"`
	Map      maplog.Log       `json:"map"`
	Events   []Event          `json:"events"`
	Summary  *result.Summary  `json:"summary"`
	Analysis *analysis.Result `json:"analysis"`
}

// Note adds a sentence to the top of the page.
func (d *Data) Note(format string, args ...any) {
	d.Notes = append(slices.Clip(d.Notes), fmt.Sprintf(format, args...))
}

// An Event is a line of events.jsonl.
type Event map[string]any

// ParseEvent gives nil for a line that is no event.
func ParseEvent(line []byte) (event Event) {
	if json.Unmarshal(line, &event) != nil {
		return nil
	}
	_, named := event["kind"].(string)
	_, timed := event["time"].(float64)
	if _, clocked := event["t"].(float64); !named || !timed || !clocked {
		return nil
	}
	return event
}

// mostOfAKind bounds each kind of event apart, so that a flood of one cannot push out the others.
const mostOfAKind = 10_000

type eventFilter struct {
	kept   []Event
	counts map[any]int
	over   int
}

func (s *eventFilter) add(event Event) {
	if s.counts == nil {
		s.counts = map[any]int{}
	}
	if s.counts[event["kind"]]++; s.counts[event["kind"]] > mostOfAKind {
		s.over++
	} else {
		s.kept = append(s.kept, event)
	}
}

func (d *Data) take(s *eventFilter) {
	if d.Events = s.kept; s.over > 0 {
		d.Note("The list of events has only the first %d of each kind, and leaves out %d.", mostOfAKind, s.over)
	}
}

// SetEvents keeps as many of the events as a page can hold.
func (d *Data) SetEvents(events []Event) {
	var filter eventFilter
	for _, event := range events {
		filter.add(event)
	}
	d.take(&filter)
}

// ReadEvents is SetEvents for events.jsonl. It passes over damaged lines, and counts them in its error.
func (d *Data) ReadEvents(r io.Reader) error {
	const longestLine = 4 << 20
	var filter eventFilter
	var damaged int
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, longestLine)
	for lines.Scan() {
		if event := ParseEvent(lines.Bytes()); event != nil {
			filter.add(event)
		} else {
			damaged++
		}
	}
	if d.take(&filter); damaged > 0 {
		return fmt.Errorf("lines that are cut off or damaged were left out (%d)", damaged)
	}
	return lines.Err()
}
