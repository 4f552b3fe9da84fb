package sweep

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

const example = "../../scenarios/rate-sweep.yaml"

func load(t *testing.T, text string) (*lab.Experiment, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.yaml")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return Load(t.Context(), path, false, func(string) {})
}

func TestTheExampleInFullAndQuick(t *testing.T) {
	for quick, want := range map[bool]int{false: 24, true: 12} {
		e, err := Load(t.Context(), example, quick, func(string) {})
		if err != nil {
			t.Fatal(err)
		}
		if len(e.Trials) != want || e.Trials[1].ID != "rfr flows.video.rate=4Mbit seed 1" ||
			e.Trials[0].Spec == e.Trials[1].Spec {
			t.Errorf("quick %t: %d trials, the second %+v", quick, len(e.Trials), e.Trials[1])
		}
	}
	text, _ := os.ReadFile(example)
	if docs, _ := os.ReadFile("../../../docs/guides/experiments.md"); !strings.Contains(string(docs), string(text)) {
		t.Error("docs/guides/experiments.md does not show the example as it is")
	}
}

func TestMistakesNameTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "not a sweep",
		"seeds: 2\nsheme: [rfr]":          `s.yaml:2:1: a sweep has no key "sheme"`,
		"aircraft: []":                    "is a scenario's key",
		"seeds: 1\nseeds: 2":              "s.yaml:2:1:",
		"seeds: 1\nSeeds: 2":              "already given on line 1",
		"set:\n\tduration: 1s":            "s.yaml:2:1: YAML forbids tabs",
		"set: &a {radio: *a}":             "does an alias lead into itself",
		"metric: []":                      `did you mean "metrics"?`,
		"seeds: 0":                        "s.yaml:1:8: seeds is a count",
		"seeds: [1, 01]":                  "listed twice",
		"schemes: [rfr, rip]":             `s.yaml:1:16: "rip" is no scheduler`,
		"schemes: {a: {radio.rang: 1km}}": "s.yaml:1:15",
		"values: [1]":                     "parameter and values go together",
		"parameter: radio.range\nvalues: [250km, 200]":    "s.yaml:2:17",
		"parameter: seed\nvalues: [1]":                    "from the key seeds",
		"{schemes: rfr, parameter: scheduler, values: a}": "both a scheme and the parameter",
		"metrics: [speed]":                                `no metric "speed"`,
		"metrics: [voice.loss_pct]":                       `s.yaml:1:11: the scenario has no flow "voice"`,
		"set: {auto_flows: 0}":                            "no flows to measure",
		"scenario: gone.yaml":                             "gone.yaml",
		"seeds: 9000\nschemes: [rfr, ecmp]":               "18000 runs",
		"seeds: 1\n---\nseeds: 2":                         "second document",
		"title: " + strings.Repeat("long", maxFileSize/4): "may hold 1 MiB",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestReadsAFileHoweverItWasSaved(t *testing.T) {
	const text = "title:\u00a0Höhe\r\nseeds: [7]\r\nschemes:\r\n  near: {radio: {range: 240km}}\r\n  as is:\r\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	western, _ := charmap.Windows1252.NewEncoder().String(text)
	for _, saved := range []string{text, "\ufeff" + text, wide, western} {
		e, err := load(t, saved)
		if err != nil || e.Title != "Höhe" || len(e.Trials) != 2 || e.Trials[1].ID != "as is seed 7" {
			t.Errorf("%q: got %+v, %v", saved, e, err)
		}
	}
}

func TestAliasesMergesAndEmptyKeysReadAsInAScenario(t *testing.T) {
	const plain = "seeds: 1\nschemes: {a: {radio: {range: 240km}, paths: 2}, A: {radio: {range: 240km}, paths: 1, " +
		"omni: {range: 240km}}}"
	const clever = `
Title:
SEEDS: "1"
metrics: [Delivery_Pct, delay_mean_ms, throughput_mbps]
schemes:
  a: &a
    radio:
      range: &far 240km # a comment
    paths: 2
  A: {<<: *a, paths: 1, omni: {range: *far}}
`
	want, err := load(t, plain)
	if err != nil {
		t.Fatal(err)
	}
	got, err := load(t, clever)
	if err != nil {
		t.Fatal(err)
	}
	if got.Title != want.Title || !reflect.DeepEqual(got.Figures, want.Figures) ||
		!slices.EqualFunc(got.Trials, want.Trials, func(a, b lab.Trial) bool { return a.ID == b.ID && a.Spec == b.Spec }) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestMetricsPoolFlows(t *testing.T) {
	spec := scenario.Flow{Rate: 800_000, Size: 1000}
	flows := []flow{
		{result.Flow{
			Sent: 100, Received: 90, Reordered: 12, Outage: 30,
			Delay: &result.Delay{Mean: 10, P50: 9, P99: 400, Max: 1000},
		}, spec},
		{result.Flow{Sent: 100, Received: 30, Outage: 70, Delay: &result.Delay{Mean: 50, P50: 45, P99: 90, Max: 200}}, spec},
		{result.Flow{Sent: 100}, spec},
	}
	var got []string
	for _, m := range metrics {
		got = append(got, fmt.Sprintf("%s=%.3g", m.name, m.of(flows)))
		if strings.HasPrefix(m.name, "delay") && !math.IsNaN(m.of(flows[2:])) {
			t.Errorf("%s has a value without any packet", m.name)
		}
	}
	const want = "[delivery_pct=40 delay_mean_ms=20 throughput_mbps=0.56 loss_pct=60 delay_p50_ms=45 " +
		"delay_p99_ms=400 outage_ms=70 reordered_pct=10]"
	if fmt.Sprint(got) != want {
		t.Errorf("got %v", got)
	}
}

func FuzzDefinition(f *testing.F) {
	text, _ := os.ReadFile(example)
	f.Add(text)
	f.Add([]byte("set: &a {radio: {range: 1km}}\nschemes: {x: *a}\nparameter: omni\nvalues: [{}, ~]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parse("s.yaml", data)
		if err != nil {
			return
		}
		if d, err := file.definition(); err == nil && len(d.schemes)*len(d.values)*len(d.seeds)*len(d.metrics) == 0 {
			t.Errorf("it accepted a sweep of nothing: %+v", d)
		}
	})
}
