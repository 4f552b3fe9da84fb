package experiments

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/internal/nodetest"
)

func TestBuiltinsAreSoundAndQuickIsSmaller(t *testing.T) {
	for _, b := range Builtins() {
		quick, full := builtin(b.Name, true), builtin(b.Name, false)
		err := errors.Join(quick.Validate(), full.Validate())
		if err != nil || len(quick.Trials) == 0 || len(quick.Trials) > len(full.Trials) {
			t.Errorf("%s has %d quick and %d full trials; error %v", b.Name, len(quick.Trials), len(full.Trials), err)
		}
	}
}

// The report relies on this to tell which rows lack a trial.
func TestEveryBuiltinTrialIsInAGroupOfSeeds(t *testing.T) {
	for _, b := range Builtins() {
		trials, sizes := builtin(b.Name, false).Trials, map[string]int{}
		for _, trial := range trials {
			sizes[trial.Group()]++
		}
		for group, size := range sizes {
			if size < 2 {
				t.Errorf("%s: %q has no other seeds", b.Name, group)
			}
		}
	}
}

func TestBadRequestsLeaveNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, options := range map[string]Options{"sdn": {}, ".": {}, "sdabn": {Only: "figure 99"}} {
		if _, err := Run(t.Context(), name, options); !errors.Is(err, emu.ErrBadInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}

func TestASweepMeasuresRealPackets(t *testing.T) {
	_, err := emu.Probe(t.Context())
	nodetest.Need(t, "namespaces", err)
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"pair.yaml": "{stack: none, duration: 300ms, aircraft: [{name: a}, {name: b}], links: [{between: [a, b]}], " +
			"flows: [{name: f, from: a, to: b, rate: 200kbit}]}",
		"far.yaml": "{scenario: pair.yaml, parameter: links.0.delay, values: [20ms, 90ms], seeds: 1, " +
			"metrics: [f.delay_p50_ms], tolerance: 1s}",
	} {
		if err := os.WriteFile(name, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	result, err := Run(t.Context(), "far.yaml", Options{KeepFlagged: true})
	if err != nil {
		t.Fatal(err)
	}
	rows := result.Rows
	if len(rows) != 2 || rows[0].Mean < 20 || rows[1].Mean < 90 || rows[1].X != "90ms" || rows[1].Method != "emulated" {
		t.Errorf("got %+v", rows)
	}
	if _, err := os.Stat(filepath.Join("runs", "far", "report.html")); err != nil {
		t.Error(err)
	}
}
