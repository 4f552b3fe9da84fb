// Package lab is what an experiment is made of: figures, and trials whose samples fill them.
package lab

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// An Experiment is a definition. Making one must be quick, and the same every time.
type Experiment struct {
	Title   string
	About   []string // paragraphs on the setting and the method, for the report
	Figures []Figure
	Trials  []Trial // started in this order
}

// Add puts another experiment's figures and trials into this one.
func (e *Experiment) Add(more Experiment) {
	e.About = append(e.About, more.About...)
	e.Figures = append(e.Figures, more.Figures...)
	e.Trials = append(e.Trials, more.Trials...)
}

// A Figure is a plot for each of its metrics, over one x axis, with a line for each scheme.
type Figure struct {
	ID      string // the figure column of results.csv, such as 11a
	Title   string
	X       string // the axis label, with its unit
	Metrics []Metric
	Note    string // printed under the title
}

// A Metric is a y axis.
type Metric struct {
	Name  string // the metric column of results.csv, such as delay_ms
	Label string // the axis label, with its unit
	Log   bool   // plot it on a logarithmic scale
}

// A Trial is one seeded unit of work: a testbed, many measurements on one, or a computation.
//
// It is also the unit of replication. The samples that one trial gives for one
// point are averaged first, and a point's interval is taken across trials.
type Trial struct {
	ID string // distinct, readable in a progress line, and ending in its Pair: "11 rfr seed 3"
	// Spec is whatever else determines the outcome, as JSON encodes it. A folder
	// is resumed only if all figures, IDs and specs are the same.
	Spec any
	// Pair names the trial's random draws, such as by its seed. Schemes that met
	// the same draws are also compared pair by pair, in differences.csv.
	Pair string
	// Cores is how many processors the trial keeps busy, such as 0.2. Trials run
	// side by side while they fit the host. With 0 it runs alone.
	Cores float64
	// Tolerance is how late the host may deliver 1% of frames. The default is 1 ms.
	Tolerance time.Duration
	// Run may be called again, if the host distorted the first attempt.
	Run func(context.Context, *Bench) error `json:"-"`
}

// Group names the trials that differ from this one only in their seed, and so give the same points.
func (t Trial) Group() string { return strings.TrimSuffix(t.ID, " seed "+t.Pair) }

// A Method is how a value came about.
type Method string

// The methods.
const (
	Emulated Method = "emulated" // real packets gave it
	Computed Method = "computed"
)

// A Point is a row of results.csv.
type Point struct {
	Figure string `json:"figure"`
	Scheme string `json:"scheme"`
	X      string `json:"x"`
	Metric string `json:"metric"`
	Method Method `json:"method"`
}

// A Sample is one value for a point.
type Sample struct {
	Point
	Value float64 `json:"value"`
}

// Validate finds mistakes in the definition.
func (e *Experiment) Validate() error {
	seen := map[string]bool{}
	for _, f := range e.Figures {
		if seen[f.ID] || f.ID == "" {
			return fmt.Errorf("the figure ID %q is empty or used twice", f.ID)
		}
		seen[f.ID] = true
	}
	clear(seen)
	for _, t := range e.Trials {
		if seen[t.ID] || t.ID == "" {
			return fmt.Errorf("the trial ID %q is empty or used twice", t.ID)
		}
		seen[t.ID] = true
	}
	return nil
}

// Plots tells whether some figure has a place for the point.
func (e *Experiment) Plots(p Point) bool {
	return slices.ContainsFunc(e.Figures, func(f Figure) bool {
		return f.ID == p.Figure && slices.ContainsFunc(f.Metrics, func(m Metric) bool { return m.Name == p.Metric })
	})
}
