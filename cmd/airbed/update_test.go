package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestUpdateGivesTheWorkedExampleOfCAAU(t *testing.T) {
	stdout, _ := offline(t, 0, "update", "--json")
	var got shownUpdate
	must(t, json.Unmarshal([]byte(stdout), &got))
	eg, fc := shownLoad{"E", "G", 12e6, 10e6}, shownLoad{"F", "C", 12e6, 10e6}
	constraints := []string{"rep(E,f2) < rep(E,f1)", "queue(f3,F,F-C) < rep(F,f1)", "rep(F,f1) < recov(f3,F,F-C)"}
	if !slices.Equal(got.Congested, []shownLoad{eg, fc}) || !slices.Equal(got.Constraints, constraints) ||
		!slices.Equal(got.Target, []shownLoad{fc}) || !got.Exhaustive {
		t.Errorf("got %+v", got)
	}
	if stdout, _ := offline(t, exitFailed, "update", "--scheme", "one-shot"); !strings.Contains(stdout, "overload: E-G is asked for 12") {
		t.Errorf("one-shot:\n%s", stdout)
	}
}

func TestUpdateFiles(t *testing.T) {
	const split = "rate: 1Mbit\nflows: [{rate: 1kbit, old: [a, b], new: [{path: [a, b], share: 0.5}, {path: [a, c, b], share: 0.5}]}]"
	for text, complaint := range map[string]string{
		split: "",
		"\ufeff" + strings.ReplaceAll(split, "\n", "\r\n"): "",
		"":                                      "no flows",
		"flow: []":                              "unknown field",
		strings.Replace(split, "0.5", "0.1", 1): "sum to 0.6",
		strings.Replace(split, "a, c, b", "a, c", 1):       "must lead from a to b",
		strings.Replace(split, "rate: 1Mbit", "", 1):       "has no rate",
		split + "\nlinks: [{between: [c, a], down: true}]": "is down",
	} {
		path, status := filepath.Join(t.TempDir(), "move.yaml"), 0
		must(t, os.WriteFile(path, []byte(text), 0o600))
		if complaint != "" {
			status = exitBadInput
		}
		if _, stderr := offline(t, status, "update", path); !strings.Contains(stderr, complaint) {
			t.Errorf("%q: got %q, want %q", text, stderr, complaint)
		}
	}
}

func FuzzParseUpdate(f *testing.F) {
	f.Add(exampleUpdate)
	f.Fuzz(func(t *testing.T, text []byte) {
		if problem, _, err := parseUpdate(text); err == nil && len(problem.Flows) == 0 {
			t.Error("a problem without flows")
		}
	})
}
