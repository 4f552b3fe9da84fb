package maplog

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/linkshaper"
)

const (
	// Samples start this far apart on the scenario's clock, or further in a large fleet.
	leastInterval       = 500 * time.Millisecond
	intervalPerAircraft = 4 * time.Millisecond
	// They then spread to this fraction of the time flown, so the file grows with its logarithm.
	spread = 300
	// Between samples, a link is written only if it changes by more than this share.
	notable = 0.05
)

// A Sampler picks what is worth writing from a testbed's every step. Its zero value is ready.
type Sampler struct {
	t, flown, sampled time.Duration // sampled is a reading of flown
	speed             float64
	present           []bool
	links             map[[2]int]written
	round             int
}

type written struct {
	Link
	round int // in which it last existed
}

// Row is a link in a state, rounded as the file has it.
func Row(l linkshaper.Link, state int) Link {
	loss := l.Loss
	if loss > 0 {
		loss = round(loss, min(12, 3-int(math.Floor(math.Log10(loss)))))
	}
	return Link{
		float64(l.A.Aircraft), float64(l.B.Aircraft), float64(l.A.Beam), float64(l.B.Beam),
		float64(l.Rate), round(float64(l.Delay)/1e3, 1), loss, float64(state),
	}
}

func round(value float64, decimals int) float64 {
	scale := math.Pow10(decimals)
	return math.Round(value*scale) / scale
}

// Sample takes the whole state at t, and gives a frame, still without its Time, if anything changed.
// Speed is 0 while the clock stands, as it must across a seek.
func (s *Sampler) Sample(
	t time.Duration, speed float64, aircraft []linkshaper.Aircraft, links []Link,
) (frame Frame, worthWriting bool) {
	if s.speed > 0 {
		s.flown += t - s.t
	}
	interval := max(leastInterval, intervalPerAircraft*time.Duration(len(aircraft)), s.flown/spread)
	whole := s.present == nil || speed != s.speed || speed == 0 && t != s.t || s.flown-s.sampled >= interval
	s.t, s.speed = t, speed
	if s.present == nil {
		s.present, s.links = make([]bool, len(aircraft)), map[[2]int]written{}
	}
	moved := whole
	for i, a := range aircraft {
		moved = moved || a.Present != s.present[i]
		s.present[i] = a.Present
	}

	frame = Frame{T: round(t.Seconds(), 6), Speed: speed, Links: s.changes(links, whole)}
	if whole {
		s.sampled = s.flown
	}
	if moved {
		frame.At = make([]*Place, len(aircraft))
		for i, a := range aircraft {
			if a.Present {
				frame.At[i] = &Place{round(a.Lat, 6), round(a.Lon, 6), round(a.Alt, 0), round(a.Heading, 0)}
			}
		}
	}
	return frame, moved || len(frame.Links) > 0
}

func (s *Sampler) changes(links []Link, exact bool) (changed []Link) {
	s.round++
	for _, link := range links {
		last := s.links[link.Pair()].Link
		if last != link && (exact || differ(last, link)) {
			changed, last = append(changed, link), link
		}
		s.links[link.Pair()] = written{last, s.round}
	}
	if len(s.links) > len(links) {
		for pair, last := range s.links {
			if last.round != s.round {
				last.Link[State] = Gone
				changed = append(changed, last.Link)
				delete(s.links, pair)
			}
		}
		slices.SortFunc(changed, func(x, y Link) int { return cmp.Or(cmp.Compare(x[A], y[A]), cmp.Compare(x[B], y[B])) })
	}
	return changed
}

func differ(last, now Link) bool {
	const slightLoss = 1e-4 // a link budget's loss spans many powers of ten below this
	far := func(column int, floor float64) bool {
		return math.Abs(now[column]-last[column]) > max(notable*last[column], floor)
	}
	return now[State] != Up || last[State] != Up || now[ABeam] != last[ABeam] || now[BBeam] != last[BBeam] ||
		far(Rate, 0) || far(Delay, 1) || far(Loss, slightLoss)
}
