package main

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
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
	stdout, _ = offline(t, exitFailed, "update", "--scheme", "one-shot")
	if !strings.Contains(stdout, "overload: E-G is asked for 12") {
		t.Errorf("one-shot:\n%s", stdout)
	}
}

func TestUpdateFiles(t *testing.T) {
	const split = "rate: 1Mbit\n" +
		"flows: [{rate: 1kbit, old: [a, b], new: [{path: [a, b], share: 0.5}, {path: [a, c, b], share: 0.5}]}]"
	for text, complaint := range map[string]string{
		split: "",
		"\ufeff" + strings.ReplaceAll(split, "\n", "\r\n"): "",
		"":                                      "no flows",
		"flow: []":                              `move.yaml:1:1: unknown key "flow"; did you mean "flows"?`,
		strings.Replace(split, "0.5", "0.1", 1): "sum to 0.6",
		strings.Replace(split, "a, c, b", "a, c", 1):                 "must lead from a to b",
		strings.Replace(split, "rate: 1Mbit", "", 1):                 "has no rate",
		split + "\nlinks: [{between: [c, a], down: true}]":           "is down",
		split + "\n---\n" + split:                                    "move.yaml:3:1: a second document",
		"flows:\n\t- rate: 1kbit":                                    "move.yaml:2:1: YAML forbids tabs",
		strings.Replace(split, "1kbit", "1000", 1):                   "move.yaml:2:16: flows[0].rate:",
		strings.Replace(split, "old:", "priority: 8, old:", 1):       "flows[0].priority: 8 is outside 0..7",
		strings.Replace(split, "old:", "waypoints: [a, b], old:", 1): "flows[0].waypoints: takes a list of lists",

		strings.Replace(split, "old: [a, b]", "old: a", 1): "move.yaml:2:28: flows[0].old: [a] must have two or more",
		strings.Repeat("#", maxUpdateFile+1):               "may hold 4 MiB",
	} {
		path, status := filepath.Join(t.TempDir(), "move.yaml"), 0
		must(t, os.WriteFile(path, []byte(text), 0o600))
		if complaint != "" {
			status = exitBadInput
		}
		if _, stderr := offline(t, status, "update", path); !strings.Contains(stderr, complaint) {
			t.Errorf("%.200q: got %q, want %q", text, stderr, complaint)
		}
	}
}

func TestUpdateFilesAreReadHoweverTheyWereSaved(t *testing.T) {
	clean := string(exampleUpdate)
	want, _, err := parseUpdate("clean", exampleUpdate)
	must(t, err)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(clean)
	must(t, err)
	for name, text := range map[string]string{
		"no-break spaces": strings.ReplaceAll(clean, " ", "\u00a0"),
		"a quoted number": strings.Replace(clean, "priority: 3", `priority: "3"`, 1),
		"capitals":        strings.NewReplacer("flows:", "Flows:", "rate:", "RATE:").Replace(clean),
		"UTF-16":          wide,
		"Windows-1252":    "# H\xf6he\n" + clean,
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"aliases": strings.NewReplacer("old: [A, E", "old: [&a A, E", "new: [A", "new: [*a",
			"name: f3", "<<: {name: f3}").Replace(clean),
	} {
		if got, _, err := parseUpdate(name, []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func FuzzParseUpdate(f *testing.F) {
	f.Add(exampleUpdate)
	f.Fuzz(func(t *testing.T, text []byte) {
		if problem, _, err := parseUpdate("move.yaml", text); err == nil && len(problem.Flows) == 0 {
			t.Error("a problem without flows")
		}
	})
}

func TestUpdateWithASolverThatHangs(t *testing.T) {
	bin, scratch := t.TempDir(), t.TempDir()
	// The child keeps the output open after the script is killed, until the script's folder is removed.
	const script = "#!/bin/sh\ntouch started\n(while [ -e started ]; do sleep 0.05; done) &\nwait\n"
	must(t, os.WriteFile(filepath.Join(bin, "clp"), []byte(script), 0o700))
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	t.Setenv("TMPDIR", scratch)

	_, stderr := offline(t, exitFailed, "update", "--scheme", "cm", "--timeout", "2s")
	if !strings.Contains(stderr, "still planning after") || !strings.Contains(stderr, "timed out after 2s while planning") {
		t.Errorf("after the timeout: %s", stderr)
	}

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var output strings.Builder
	root, status := newRoot(), make(chan int, 1)
	root.SetArgs([]string{"update", "--scheme", "cm"})
	root.SetErr(&output)
	go func() { status <- execute(ctx, root) }()
	for {
		if started, _ := filepath.Glob(filepath.Join(scratch, "*", "started")); started != nil || len(status) > 0 {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	interrupt()
	if got := <-status; got != exitFailed || !strings.Contains(output.String(), "cm: interrupted") {
		t.Errorf("after an interrupt, status %d: %s", got, &output)
	}
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("the solver's files are left: %v", left)
	}
}
