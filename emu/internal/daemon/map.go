package daemon

import (
	"encoding/json"
	"log/slog"
	"time"

	"github.com/airbed-net/airbed/emu/internal/maplog"
)

// mapFile is map.jsonl, from which the report draws its map.
type mapFile struct {
	lines   *json.Encoder // nil if the run has no folder, or after a failed write
	sampler maplog.Sampler
	rows    []maplog.Link
}

func (d *daemon) openMap() error {
	if d.Out == "" {
		return nil
	}
	file, err := d.folder.create(maplog.Name)
	if err != nil {
		return err
	}
	d.mapFile.lines = json.NewEncoder(file)
	return maplog.WriteHeader(file, maplog.Fleet(d.world))
}

// recordMap follows every change of the links or the clock. The caller holds mu.
func (d *daemon) recordMap(t time.Duration) {
	m := &d.mapFile
	if m.lines == nil {
		return
	}
	m.rows = m.rows[:0]
	for _, link := range d.links.model.Links {
		link, up := d.links.overridden(link)
		state := maplog.Up
		if !up {
			state = maplog.Cut
		} else if _, overridden := d.links.overrides[pairOf(link)]; overridden {
			state = maplog.Overridden
		}
		m.rows = append(m.rows, maplog.Row(link, state))
	}
	var speed float64
	if clock := d.player.State(); clock.Playing {
		speed = clock.Speed
	}
	frame, news := m.sampler.Sample(t, speed, d.links.model.Aircraft, m.rows)
	if !news {
		return
	}
	frame.Time = float64(time.Now().UnixMicro()) / 1e6
	if err := m.lines.Encode(frame); err != nil {
		slog.Warn("the map's record ends here", "error", err)
		m.lines = nil
	}
}
