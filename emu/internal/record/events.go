package record

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
)

// Event writes a line of events.jsonl for the present, from keys and values in turn.
func (f *Folder) Event(kind string, fields ...any) { f.EventAt(f.now(), kind, fields...) }

// EventAt is Event for a scenario time.
func (f *Folder) EventAt(t time.Duration, kind string, fields ...any) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := f.clock.Now().UnixMicro()
	line := fmt.Appendf(nil, `{"t":%s,"kind":%s`, decimal(t), quoted(kind))
	for i := 0; i+1 < len(fields); i += 2 {
		line = fmt.Appendf(line, ",%s:%s", quoted(fields[i]), quoted(fields[i+1]))
	}
	line = fmt.Appendf(line, `,"time":%d.%06d}`+"\n", now/1e6, now%1e6)
	if _, err := f.events.WriteAt(line, f.size); err != nil {
		f.eventsErr = err
		_ = f.events.Truncate(f.size)
		return
	}
	f.size += int64(len(line))
}

func decimal(t time.Duration) string {
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%.6f", t.Seconds()), "0"), ".")
}

func quoted(value any) []byte {
	text, err := json.Marshal(value)
	if err != nil {
		return []byte("null")
	}
	return text
}

// LostEvents says why an event could not be written, if one could not.
func (f *Folder) LostEvents() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.eventsErr
}

// Presence records the aircraft that have entered or left between two views.
func (f *Folder) Presence(names []string, before, after *linkstate.View) {
	for i, a := range after.Aircraft {
		if was := before.Aircraft != nil && before.Aircraft[i].Present; a.Present && !was {
			f.EventAt(after.T, "enter", "node", names[i])
		} else if was && !a.Present {
			f.EventAt(after.T, "leave", "node", names[i])
		}
	}
}

// Link records that a link has come up or gone down.
func (f *Folder) Link(names []string, t time.Duration, link linkshaper.Link, up bool) {
	kind := "link_down"
	if up {
		kind = "link_up"
	}
	f.EventAt(t, kind, "a", names[link.A.Aircraft], "b", names[link.B.Aircraft],
		"a_beam", addr.BeamName(link.A.Beam), "b_beam", addr.BeamName(link.B.Beam),
		"rate_bps", link.Rate, "delay_us", round.Microseconds(link.Delay), "loss", link.Loss)
}
