package analysis

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
)

// An event is a line of events.jsonl.
type event struct {
	at                     int64
	T, Time, Speed, To     float64
	Kind, A, B, Node, Flow string
	Rate                   *float64 `json:"rate_bps"`
	Delay                  *float64 `json:"delay_us"`
	Loss                   *float64
	Down                   *bool
	Interface, MAC         string
	MTU                    int
	After                  float64
}

// runLog is the events that bear on links, flows and the clock.
type runLog struct {
	events        []event
	ready, played int64              // 0 if it never was
	settings      map[port][]setting // of the interfaces that programs changed, in order
}

var loggedKinds = []string{
	"link_up", "link_down", "link_set", "link_reset", "node_set", "flow_start", "flow_stop",
	"ready", "play", "pause", "seek", "speed", "end",
}

func (l *runLog) read(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, 16<<20)
	for number := 1; lines.Scan(); number++ {
		var e event
		// Other kinds may use these keys for other things.
		var mismatch *json.UnmarshalTypeError
		if err := json.Unmarshal(lines.Bytes(), &e); err != nil && !errors.As(err, &mismatch) && len(lines.Bytes()) > 0 {
			return fmt.Errorf("%s:%d: %w", path, number, err)
		}
		if e.Time <= 0 || e.Time > math.MaxUint32 {
			continue
		}
		if e.at = nanoseconds(e.Time); e.Kind == "interface_set" {
			l.addSetting(e)
		}
		if !slices.Contains(loggedKinds, e.Kind) {
			continue
		}
		l.events = append(l.events, e)
		switch e.Kind {
		case "ready":
			l.ready = e.at
		case "play":
			l.played = cmp.Or(l.played, e.at)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func nanoseconds(seconds float64) int64 { return int64(math.Round(seconds*1e6)) * 1e3 }

// sending gives the first start and the last stop of a scenario's flow, or 0.
func (l *runLog) sending(flow string) (start, stop int64) {
	for _, e := range l.events {
		if e.Flow == flow && e.Kind == "flow_start" {
			start = cmp.Or(start, e.at)
		} else if e.Flow == flow && e.Kind == "flow_stop" {
			stop = e.at
		}
	}
	return start, stop
}

func (a *analyzer) clock() []Tick {
	ticks, speed := []Tick{}, 0.0
	for _, e := range a.log.events {
		switch e.Kind {
		case "play":
			speed = e.Speed
		case "speed":
			if speed != 0 {
				speed = e.Speed
			}
		case "seek":
			e.T, speed = e.To, 0
		case "pause", "end":
			speed = 0
		default:
			continue
		}
		ticks = append(ticks, Tick{T: a.seconds(e.at), Scenario: e.T, Speed: speed})
	}
	return ticks
}

func (e event) String() string {
	subject := cmp.Or(e.Node, e.Flow)
	if e.A != "" {
		subject = e.A + "-" + e.B
	}
	words := []string{"clock", e.Kind}
	if noun, verb, ok := strings.Cut(e.Kind, "_"); ok {
		words = []string{noun, subject, verb}
	} else if e.Kind == "ready" {
		words[0] = "testbed"
	}
	text := fmt.Sprintf("%s at %g s", strings.Join(words, " "), e.T)
	if e.Kind == "link_down" {
		return text
	}
	if e.Rate != nil {
		text += fmt.Sprintf(", rate %g Mbit/s", *e.Rate/1e6)
	}
	if e.Delay != nil {
		text += fmt.Sprintf(", delay %.4g ms", *e.Delay/1e3)
	}
	if e.Loss != nil {
		text += fmt.Sprintf(", loss %.3g%%", *e.Loss*100)
	}
	if e.Down != nil {
		text += fmt.Sprint(", down ", *e.Down)
	}
	return text
}
