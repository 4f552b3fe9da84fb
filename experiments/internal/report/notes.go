package report

import (
	"fmt"
	"strings"

	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/experiments/internal/runner"
)

// A shortfall counts the trials of one point that gave it no sound value.
type shortfall struct{ flaggedKept, flagged, failed, notRun, noValue int }

// notes says what each point's mean lacks, such as "partial: 1 failed, 2 not run". It is "" for a complete mean.
// A trial that failed or has not run has no samples, so its points are taken to be those of its other seeds.
func notes(e *lab.Experiment, records map[string]runner.Record, keepFlagged bool) map[lab.Point]string {
	expected := map[string]map[lab.Point]bool{} // by group
	for _, trial := range e.Trials {
		if expected[trial.Group()] == nil {
			expected[trial.Group()] = map[lab.Point]bool{}
		}
		for _, sample := range records[trial.ID].Samples {
			expected[trial.Group()][sample.Point] = true
		}
	}
	shortfalls := map[lab.Point]shortfall{}
	for _, trial := range e.Trials {
		record, tried := records[trial.ID]
		given := map[lab.Point]bool{}
		for _, sample := range record.Samples {
			given[sample.Point] = true
		}
		for point := range expected[trial.Group()] {
			s := shortfalls[point]
			switch {
			case !tried:
				s.notRun++
			case record.Error != "":
				s.failed++
			case !record.Sound() && !keepFlagged:
				s.flagged++
			case !given[point]:
				s.noValue++
			case !record.Sound():
				s.flaggedKept++
			}
			shortfalls[point] = s
		}
	}
	all := map[lab.Point]string{}
	for point, s := range shortfalls {
		all[point] = s.String()
	}
	return all
}

func (s shortfall) String() string {
	var parts, missing []string
	if s.flaggedKept > 0 {
		parts = append(parts, fmt.Sprintf("includes %d flagged", s.flaggedKept))
	}
	for _, reason := range []struct {
		trials int
		text   string
	}{{s.flagged, "flagged"}, {s.failed, "failed"}, {s.notRun, "not run"}, {s.noValue, "without a value"}} {
		if reason.trials > 0 {
			missing = append(missing, fmt.Sprint(reason.trials, " ", reason.text))
		}
	}
	if missing != nil {
		parts = append(parts, "partial: "+strings.Join(missing, ", "))
	}
	return strings.Join(parts, "; ")
}

// differenceNote joins the notes of the two points that a difference compares.
func differenceNote(notes map[lab.Point]string, points ...lab.Point) string {
	var parts []string
	for _, point := range points {
		if notes[point] != "" {
			parts = append(parts, fmt.Sprintf("%s (%s)", point.Scheme, notes[point]))
		}
	}
	return strings.Join(parts, ", ")
}
