package runner

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/experiments/internal/lab"
)

const (
	// Trials that end well more often than this share a line of progress.
	progressEvery = time.Second
	// After this long without a line, the meter says which trial it waits for.
	maxSilence = 15 * time.Second
)

// A meter tells how far a round has come.
type meter struct {
	say         func(string)
	done, total int
	lastLine    time.Time
	running     []*runningTrial   // the oldest first
	kinds       map[float64]*kind // by the cores that a trial takes, which tells computed ones from emulated
}

type runningTrial struct {
	id     string
	began  time.Time
	status atomic.Value // a string: its testbed's last line of progress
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

func (m *meter) reportResult(r Record, cores float64) {
	k, took := m.kinds[cores], time.Duration(r.Seconds*float64(time.Second))
	m.done, k.done, k.left, k.took = m.done+1, k.done+1, k.left-1, k.took+took
	line := fmt.Sprintf("[%d/%d] %s", m.done, m.total, r.Trial)
	switch {
	case r.Error != "":
		line += ": FAILED: " + r.Error
	case len(r.Flags) > 0:
		line += ": FLAGGED: " + r.Flags[0]
	case m.done < m.total && took < progressEvery && time.Since(m.lastLine) < progressEvery:
		return
	case k.done >= 3 && took >= progressEvery && m.left() > 0:
		line += fmt.Sprintf(", about %v left", m.left())
	}
	m.lastLine = time.Now()
	m.say(line)
}

// start notes a trial, and gives the function that takes its status from any goroutine.
func (m *meter) start(id string) (setStatus func(string)) {
	trial := &runningTrial{id: id, began: time.Now()}
	m.running = append(m.running, trial)
	return func(line string) { trial.status.Store(line) }
}

func (m *meter) end(id string) {
	m.running = slices.DeleteFunc(m.running, func(t *runningTrial) bool { return t.id == id })
}

// reportWaiting names the oldest running trial, if nothing was said for a while. Lines grow rarer as a trial ages.
func (m *meter) reportWaiting(stopping bool) {
	if len(m.running) == 0 {
		return
	}
	oldest := m.running[0]
	age := time.Since(oldest.began)
	state, silence := "running", min(max(maxSilence, age/10), time.Minute)
	if stopping {
		state, silence = "stopping", maxSilence/3
	}
	if min(age, time.Since(m.lastLine)) < silence {
		return
	}
	line := fmt.Sprintf("[%d/%d] %s: %s, %v after its start", m.done, m.total, oldest.id, state, age.Round(time.Second))
	if status, _ := oldest.status.Load().(string); status != "" {
		line += "; " + status
	}
	m.lastLine = time.Now()
	m.say(line)
}
