package web

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/airbed-net/airbed/emu/internal/maplog"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/emu/web/internal/page"
)

// A Plan is a scenario's aircraft and links over its whole duration, as a run would have them.
type Plan struct {
	world *scenario.World
	log   maplog.Log
}

// NewPlan steps through a world. It needs no root. Progress, which may be nil, is told of slow work.
func NewPlan(ctx context.Context, world *scenario.World, progress func(line string)) (*Plan, error) {
	p := &Plan{world, maplog.Log{Aircraft: maplog.Fleet(world)}}
	s, timeline, reported := world.Scenario, world.Timeline(), time.Now()
	var sampler maplog.Sampler
	var rows []maplog.Link
	for t, events := time.Duration(0), s.Events; ctx.Err() == nil; {
		snapshot, speed := timeline.At(t), 1.0
		if t == s.Duration {
			speed = 0
		}
		rows = rows[:0]
		for _, link := range snapshot.Links {
			rows = append(rows, maplog.Row(link, maplog.Up))
		}
		if frame, changed := sampler.Sample(t, speed, snapshot.Aircraft, rows); changed {
			frame.Time = frame.T
			p.log.Frames = append(p.log.Frames, frame)
		}
		if t == s.Duration {
			return p, nil
		}
		if progress != nil && time.Since(reported) > 5*time.Second {
			progress(fmt.Sprintf("planned %v of %v", t, s.Duration))
			reported = time.Now()
		}
		for len(events) > 0 && events[0].At <= t {
			events = events[1:]
		}
		if t = min(t-t%s.Step+s.Step, s.Duration); len(events) > 0 {
			t = min(t, events[0].At)
		}
	}
	return nil, ctx.Err()
}

// WriteHTML writes the page of a report, without the parts that only packets can give.
func (p *Plan) WriteHTML(w io.Writer) error {
	text, err := p.world.Scenario.Marshal()
	if err != nil {
		return err
	}
	data := &page.Data{Mode: page.Plan, Title: "plan", Map: p.log, Scenario: string(text), Notes: p.world.Notes}
	data.SetEvents(p.events())
	html, err := page.Render(data)
	if err == nil {
		_, err = w.Write(html)
	}
	return err
}

// events are the comings and goings that a run would write to events.jsonl.
func (p *Plan) events() (events []page.Event) {
	fleet := p.log.Aircraft
	present, linked := make([]bool, len(fleet)), map[[2]int]bool{}
	for n, frame := range p.log.Frames {
		note := func(came bool, kinds [2]string, event page.Event) {
			if event["t"], event["time"], event["kind"] = frame.T, frame.T, kinds[0]; came {
				event["kind"] = kinds[1]
			}
			if n > 0 {
				events = append(events, event)
			}
		}
		for i, place := range frame.At {
			if here := place != nil; here != present[i] {
				present[i] = here
				note(here, [2]string{"leave", "enter"}, page.Event{"node": fleet[i].Name})
			}
		}
		for _, link := range frame.Links {
			if pair, up := link.Pair(), link[maplog.State] != maplog.Gone; up != linked[pair] {
				linked[pair] = up
				note(up, [2]string{"link_down", "link_up"}, page.Event{"a": fleet[pair[0]].Name, "b": fleet[pair[1]].Name})
			}
		}
	}
	return events
}
