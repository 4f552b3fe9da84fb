package main

import (
	"encoding/json"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// offline runs a command that builds no testbed, and wants an exit status.
func offline(t *testing.T, status int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	root := newRoot()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&errs)
	if got := execute(t.Context(), root); got != status {
		t.Fatalf("%q exits with %d, want %d: %s", args, got, status, &errs)
	}
	return out.String(), errs.String()
}

func TestInitThenPlan(t *testing.T) {
	t.Chdir(t.TempDir())
	offline(t, 0, "init")
	if out, notes := offline(t, 0, "plan", "scenario.yaml"); !strings.Contains(out, " 9s  lost    base - scout\n") ||
		notes != "" {
		t.Errorf("%s%s", out, notes)
	}

	everyKey := regexp.MustCompile(`(?m)^( *)#(\S|  )`).ReplaceAllString(starterScenario, "$1$2")
	if err := os.WriteFile("scenario.yaml", []byte(everyKey), 0o644); err != nil {
		t.Fatal(err)
	}
	offline(t, exitBadInput, "init")
	if out, notes := offline(t, 0, "plan", "scenario.yaml", "--resolved"); !strings.Contains(out, "ping -c 3") ||
		notes != "" {
		t.Errorf("with every setting uncommented, and after a second init:\n%s%s", out, notes)
	}
}

func TestPlanPrintsALineForEachStep(t *testing.T) {
	args := []string{
		"plan", "--json", "--aircraft", "12", "--from", "1 min", "--duration", "2s", "--set", "omni={}", "--set",
		"radio.loss=0.5%",
	}
	out, _ := offline(t, 0, args...)
	lines := strings.SplitAfter(strings.TrimSpace(out), "\n")
	if len(lines) != 21 {
		t.Fatalf("%d lines", len(lines))
	}
	for i, line := range lines {
		var step struct {
			T        float64
			Aircraft []struct {
				Name string
				Alt  float64 `json:"alt_m"`
			}
			Links []struct {
				A, B     string
				Distance float64 `json:"distance_m"`
				Delay    float64 `json:"delay_us"`
				Rate     uint64  `json:"rate_bps"`
				Loss     float64
			}
			Omni []struct{ A, B string }
		}
		if err := json.Unmarshal([]byte(line), &step); err != nil {
			t.Fatal(err)
		}
		l := step.Links[0]
		if miss := l.Distance/299.792458 - l.Delay; step.T != float64(i)/10 || len(step.Aircraft) != 12 ||
			step.Aircraft[0].Alt != 10_000 ||
			l.A != "n1" || miss*miss > 0.25 || l.Rate != 1e9 || l.Loss != 0.005 || len(step.Omni) < len(step.Links) {
			t.Fatal(line)
		}
	}
	if one, _ := offline(t, 0, append(args, "--at", "1.5s")...); one != lines[15] {
		t.Errorf("--at gives\n%s\nand the step was\n%s", one, lines[15])
	}
}

func TestPlanRefusesBadInput(t *testing.T) {
	for args, want := range map[string]string{
		"--duration 30":           "30 has no unit",
		"--duration 0":            "too short",
		"--aircraft 0":            "outside 1..2000",
		"--duration 5s --at 6s":   "past the scenario's end",
		"--set radio":             "has no value",
		"--set radio.beams=99":    "--set: radio.beams: 99 is outside",
		"--min-alt FL100":         "apply to the files given with --tracks",
		"--tracks /nonexistent.x": "nonexistent.x",
		"/nonexistent.yaml":       "airbed init",
	} {
		if out, message := offline(t, exitBadInput, strings.Fields("plan "+args)...); out != "" ||
			!strings.Contains(message, want) {
			t.Errorf("%s prints %q and %q, want %s", args, out, message, want)
		}
	}
}

func TestPlanWritesNumbersAsStrconvDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		value := float64(rapid.Int64Range(-1e12, 1e12).Draw(t, "value")) / 1e7
		var line jsonLine
		line.fixed("", value, 7)
		if want := strconv.FormatFloat(value, 'f', -1, 64); string(line) != want {
			t.Fatalf("got %s, want %s", line, want)
		}
	})
}
