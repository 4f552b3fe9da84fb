package report

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/experiments/internal/runner"
)

// A fixture builds an experiment with one metric, a trial at a time.
type fixture struct {
	lab.Experiment
	records map[string]runner.Record
}

func newFixture() *fixture {
	return &fixture{
		lab.Experiment{
			Figures: []lab.Figure{{ID: "1", Metrics: []lab.Metric{{Name: "m"}}}},
		}, map[string]runner.Record{},
	}
}

func (f *fixture) add(scheme, x, pair string, flags []string, values ...float64) {
	r := runner.Record{Trial: fmt.Sprint(len(f.Trials)), Outcome: lab.Outcome{Flags: flags}}
	for _, value := range values {
		r.Samples = append(r.Samples, lab.Sample{
			Point: lab.Point{Figure: "1", Scheme: scheme, X: x, Metric: "m", Method: lab.Emulated}, Value: value,
		})
	}
	f.Trials, f.records[r.Trial] = append(f.Trials, lab.Trial{ID: r.Trial, Pair: pair}), r
}

func (f *fixture) file(t *testing.T, name string, keepFlagged bool) string {
	t.Helper()
	folder := t.TempDir()
	if err := Gather(&f.Experiment, f.records, keepFlagged).Write(folder); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(filepath.Join(folder, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestIntervalFollowsStudentsTable(t *testing.T) {
	for runs, quantile := range map[int]float64{2: 12.706, 4: 3.182, 10: 2.262, 30: 2.045, 1000: 1.962} {
		values := make([]float64, runs)
		for i := range values {
			values[i] = float64(i%2*2 - 1)
		}
		if got := *interval(values) * math.Sqrt(float64(runs-1)); math.Abs(got-quantile) > 0.001 {
			t.Errorf("t for %d runs is %g, want %g", runs, got, quantile)
		}
	}
}

func TestTrialsAreTheUnitAndFlaggedOnesStayOut(t *testing.T) {
	f := newFixture()
	f.add("a", "10", "", nil, 0, 2, 1)
	f.add("a", "10", "", nil, 3)
	f.add("a", "10", "", []string{"too late"}, 98)
	f.add("a", "9", "", nil, 5)
	const want = "figure,scheme,x,metric,mean,ci95,runs,method,note\n" +
		"1,a,9,m,5,,1,emulated,\n1,a,10,m,2,12.7062,2,emulated,partial: 1 flagged\n"
	if got := f.file(t, "results.csv", false); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if got := f.file(t, "results.csv", true); !strings.Contains(got, "1,a,10,m,34,") {
		t.Errorf("with the flagged trial kept:\n%s", got)
	}
	for name, want := range map[string]string{"report.html": "flagged: too late", "samples.csv": "98,emulated,true"} {
		if !strings.Contains(f.file(t, name, false), want) {
			t.Errorf("%s lacks %q", name, want)
		}
	}
}

func TestDifferencesCancelTheSeed(t *testing.T) {
	f := newFixture()
	for seed, luck := range []float64{10, 500, 70} {
		f.add("a", "1", fmt.Sprint(seed), nil, luck+2)
		f.add("b", "1", fmt.Sprint(seed), nil, luck)
	}
	f.add("a", "1", "unmatched", nil, 9000)
	f.add("b", "1", "unmatched", []string{"late"}, 0)
	const want = "method,note\n1,a,b,1,m,2,0,3,emulated,b (partial: 1 flagged)\n"
	if got := f.file(t, "differences.csv", false); !strings.HasSuffix(got, want) {
		t.Errorf("got\n%s", got)
	}
}

func TestTextStaysText(t *testing.T) {
	f := newFixture()
	f.Title = "<script>"
	f.add(`=1+1,"<script>"`, "-5", "", nil, -1)
	if got := f.file(t, "results.csv", false); !strings.Contains(got, `1,"'=1+1,""<script>""",-5,m,-1,`) {
		t.Errorf("got\n%s", got)
	}
	page := f.file(t, "report.html", false)
	if strings.Contains(page, "<script") || strings.Contains(page, "NaN") || strings.Contains(page, "ZgotmplZ") {
		t.Errorf("got\n%s", page)
	}
}

func TestXsStandByValueOnlyInOneUnit(t *testing.T) {
	for xs, want := range map[string]string{
		"4km 1km 2km":   "[{0 1km} {0.3333333333333333 2km} {1 4km}]",
		"500m 1km 20km": "[{0 500m} {0.5 1km} {1 20km}]",
		"free":          "[{0.5 free}]",
	} {
		var rows []Row
		for x := range strings.FieldsSeq(xs) {
			rows = append(rows, Row{Point: lab.Point{X: x}})
		}
		if got := fmt.Sprint(placeXs(rows)); got != want {
			t.Errorf("%s: got %s", xs, got)
		}
	}
}

func TestAnAxisHoldsEveryMean(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var rows []Row
		for _, n := range rapid.SliceOfN(rapid.IntRange(-1e9, 1e9), 1, 5).Draw(t, "means") {
			rows = append(rows, Row{
				Mean: float64(n) / 1e3, CI95: new(float64(rapid.IntRange(0, 1e4).Draw(t, "interval")) / 1e3),
			})
		}
		a := newValueAxis(rows, rapid.Bool().Draw(t, "log"))
		for _, row := range rows {
			value, slack := row.Mean, 1e-6*(a.high-a.low)
			if a.log {
				value = math.Log10(value)
			}
			if !(a.low-slack <= value && value <= a.high+slack) || len(a.ticks) < 2 || len(a.ticks) > 12 {
				t.Fatalf("%g on %+v", row.Mean, a)
			}
		}
	})
}
