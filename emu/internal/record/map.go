package record

import (
	"encoding/json"
	"log/slog"
	"sync"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/maplog"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
)

// A Map is map.jsonl, from which the report draws its map. The zero value writes nothing.
type Map struct {
	clock clock.Clock

	mu      sync.Mutex
	lines   *json.Encoder // nil after a failed write
	sampler maplog.Sampler
	rows    []maplog.Link
}

// NewMap begins the folder's map.
func (f *Folder) NewMap(world *scenario.World) (*Map, error) {
	file, err := f.NewFile(maplog.Name)
	if err != nil {
		return nil, err
	}
	return &Map{clock: f.clock, lines: json.NewEncoder(file)}, maplog.WriteHeader(file, maplog.Fleet(world))
}

// Add follows every change of the links or the clock. The speed of a clock that stands is 0.
func (m *Map) Add(t time.Duration, speed float64, view *linkstate.View) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.lines == nil {
		return
	}
	m.rows = m.rows[:0]
	for link := range view.All() {
		state := maplog.Up
		if link.Down {
			state = maplog.Cut
		} else if link.Overridden {
			state = maplog.Overridden
		}
		m.rows = append(m.rows, maplog.Row(link.Link, state))
	}
	frame, changed := m.sampler.Sample(t, speed, view.Aircraft, m.rows)
	if !changed {
		return
	}
	frame.Time = float64(m.clock.Now().UnixMicro()) / 1e6
	if err := m.lines.Encode(frame); err != nil {
		slog.Warn("the map's record ends here", "error", err)
		m.lines = nil
	}
}
