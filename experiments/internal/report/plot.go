package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// The plot's frame in report.html's SVG, and the room that the points leave at its sides.
const (
	frameLeft, frameRight, frameTop, frameBottom = 66.0, 470.0, 10.0, 250.0
	sideRoom                                     = 24.0
	letterWidth                                  = 7.0
)

// Okabe and Ito's colours, which stay apart for colour-blind readers, each with a shape for print.
var (
	colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222"}
	shapes  = []string{
		"M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-3.5-3.5h7v7h-7z", "M0-4.5l4.5 8h-9z",
		"M0-5l5 5l-5 5l-5-5z", "M0 4.5l4.5-8h-9z", "M-3.5-4.5l8 4.5l-8 4.5z",
	}
)

// A plot is one metric of a figure, in the SVG's coordinates.
type plot struct {
	X, Y           string
	XTicks, YTicks []label
	Lines          []*line
	Rows           []Row
	Noted          int // rows that have a note
}

type label struct {
	At   float64
	Text string
}

// A line is one scheme by one method.
type line struct {
	Name, Colour, Shape string
	Computed            bool
	Marks               []mark
}

type mark struct {
	X, Y, Low, High float64
	Tip             string
}

func (r Row) reach() float64 {
	if r.CI95 == nil {
		return 0
	}
	return *r.CI95
}

// Text gives the mean with its interval.
func (r Row) Text() string {
	if r.CI95 == nil {
		return digits(r.Mean, 4)
	}
	return digits(r.Mean, 4) + " ± " + digits(*r.CI95, 2)
}

// draw lays rows out. A scheme's place in schemes gives it the same look in every plot.
func draw(figure lab.Figure, metric lab.Metric, rows []Row, schemes []string) plot {
	p := plot{X: figure.X, Y: cmp.Or(metric.Label, metric.Name), Rows: rows}
	tenth := func(v float64) float64 { return math.Round(v*10) / 10 }
	height := func(share float64) float64 { return tenth(frameBottom - share*(frameBottom-frameTop)) }
	axis := newValueAxis(rows, metric.Log)
	for _, t := range axis.ticks {
		p.YTicks = append(p.YTicks, label{height(t.at), t.label})
	}
	across, taken := map[string]float64{}, math.Inf(-1)
	for _, t := range placeXs(rows) {
		at := tenth(frameLeft + sideRoom + t.at*(frameRight-frameLeft-2*sideRoom))
		across[t.label] = at
		text := fmt.Sprintf("%.16s", t.label)
		if half := letterWidth*float64(utf8.RuneCountInString(text))/2 + 2; at-half >= taken {
			p.XTicks, taken = append(p.XTicks, label{at, text}), at+half
		}
	}
	for _, row := range rows {
		computed := row.Method == lab.Computed
		i := slices.IndexFunc(p.Lines, func(l *line) bool { return l.Name == row.Scheme && l.Computed == computed })
		if i < 0 {
			look := slices.Index(schemes, row.Scheme)
			i, p.Lines = len(p.Lines), append(p.Lines, &line{
				row.Scheme, colours[look%len(colours)], shapes[look%len(shapes)], computed, nil,
			})
		}
		tip := fmt.Sprintf("%s at %s: %s (n = %d)", row.Scheme, row.X, row.Text(), row.Runs)
		if row.Note != "" {
			tip += "; " + row.Note
			p.Noted++
		}
		p.Lines[i].Marks = append(p.Lines[i].Marks, mark{
			X: across[row.X], Y: height(axis.at(row.Mean)),
			Low: height(axis.at(row.Mean - row.reach())), High: height(axis.at(row.Mean + row.reach())),
			Tip: tip,
		})
	}
	// Lines stand a little apart, so that equal values and their intervals do not hide each other.
	gap := min(4, sideRoom/float64(len(p.Lines)))
	for i, l := range p.Lines {
		slices.SortStableFunc(l.Marks, func(a, b mark) int { return cmp.Compare(a.X, b.X) })
		for k := range l.Marks {
			l.Marks[k].X = tenth(l.Marks[k].X + gap*(float64(i)-float64(len(p.Lines)-1)/2))
		}
	}
	return p
}
