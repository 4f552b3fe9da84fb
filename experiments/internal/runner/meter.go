package runner

import (
	"fmt"
	"time"

	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// Trials that end well more often than this share a line of progress.
const progressEvery = time.Second

// A meter tells how far a round has come.
type meter struct {
	say         func(string)
	done, total int
	told        time.Time
	kinds       map[float64]*kind // by the cores that a trial takes, which tells computed ones from emulated
}

// A kind is trials that take about as long as each other.
type kind struct {
	left, done int
	atOnce     int
	took       time.Duration
}

func newMeter(say func(string), trials []lab.Trial, weight func(lab.Trial) float64, atOnce func(weight float64) int) *meter {
	m := &meter{say: say, total: len(trials), kinds: map[float64]*kind{}}
	for _, trial := range trials {
		w := weight(trial)
		if m.kinds[w] == nil {
			m.kinds[w] = &kind{atOnce: atOnce(w)}
		}
		m.kinds[w].left++
	}
	return m
}

// left is 0 until some kind has ended a few trials. A kind that has not yet counts for nothing.
func (m *meter) left() (left time.Duration) {
	for _, k := range m.kinds {
		if k.done >= 3 {
			left += k.took / time.Duration(k.done*k.atOnce) * time.Duration(k.left)
		}
	}
	return left.Round(time.Second)
}

func (m *meter) tell(r Record, cores float64) {
	k, took := m.kinds[cores], time.Duration(r.Seconds*float64(time.Second))
	m.done, k.done, k.left, k.took = m.done+1, k.done+1, k.left-1, k.took+took
	line := fmt.Sprintf("[%d/%d] %s", m.done, m.total, r.Trial)
	switch {
	case r.Error != "":
		line += ": FAILED: " + r.Error
	case len(r.Flags) > 0:
		line += ": FLAGGED: " + r.Flags[0]
	case m.done < m.total && took < progressEvery && time.Since(m.told) < progressEvery:
		return
	case k.done >= 3 && took >= progressEvery && m.left() > 0:
		line += fmt.Sprintf(", about %v left", m.left())
	}
	m.told = time.Now()
	m.say(line)
}
