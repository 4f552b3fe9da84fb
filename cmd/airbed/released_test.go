package main

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// inEachRelease runs a test in a copy of a folder that each release wrote. testdata/released/README.md describes them.
func inEachRelease(t *testing.T, folder string, test func(*testing.T)) {
	commits := regexp.MustCompile(`(?m)^[0-9a-f]{7}`).FindAll(stored(t, "../../scripts/releases"), -1)
	if len(commits) == 0 {
		t.Fatal("scripts/releases names no commit")
	}
	for _, commit := range commits {
		t.Run(string(commit), func(t *testing.T) {
			dir := t.TempDir()
			must(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata/released", string(commit), folder))))
			t.Chdir(dir)
			test(t)
		})
	}
}

// stored gives a file's content, unpacked.
func stored(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	if strings.HasSuffix(path, ".gz") {
		return gunzip(t, data)
	}
	return data
}

func gunzip(t *testing.T, data []byte) []byte {
	t.Helper()
	r, err := gzip.NewReader(bytes.NewReader(data))
	must(t, err)
	data, err = io.ReadAll(r)
	must(t, err)
	return data
}

func jsonValues(t *testing.T, text []byte) (values []any) {
	t.Helper()
	for decoder := json.NewDecoder(bytes.NewReader(text)); decoder.More(); {
		var value any
		must(t, decoder.Decode(&value))
		values = append(values, value)
	}
	return values
}

// expectReleased wants every value of the released JSON in today's, which may have more fields and other warnings.
func expectReleased(t *testing.T, what string, released, today []byte) {
	t.Helper()
	want := jsonValues(t, released)
	if len(want) == 0 {
		t.Fatalf("%s: the fixture is empty", what)
	}
	if changes := changedValues(what, want, jsonValues(t, today)); len(changes) > 0 {
		t.Errorf("%d values differ from the release's:\n%s",
			len(changes), strings.Join(changes[:min(len(changes), 10)], "\n"))
	}
}

func changedValues(path string, released, today any) (changes []string) {
	switch released := released.(type) {
	case map[string]any:
		if today, ok := today.(map[string]any); ok {
			for key, value := range released {
				if _, kept := today[key]; !kept {
					changes = append(changes, path+"."+key+" is gone")
				} else if key != "warnings" {
					changes = append(changes, changedValues(path+"."+key, value, today[key])...)
				}
			}
			return changes
		}
	case []any:
		if today, ok := today.([]any); ok && len(today) == len(released) {
			for i := range released {
				changes = append(changes, changedValues(fmt.Sprintf("%s[%d]", path, i), released[i], today[i])...)
			}
			return changes
		}
	case float64:
		// Processors differ in the last bits.
		if today, ok := today.(float64); ok && math.Abs(today-released) <= 1e-9*math.Abs(released) {
			return nil
		}
	default:
		if released == today {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s is %.200s, and was %.200s", path, fmt.Sprint(today), fmt.Sprint(released))}
}

func printed(t *testing.T, args ...string) []byte {
	t.Helper()
	stdout, _ := offline(t, 0, args...)
	return []byte(stdout)
}

func TestReleasedScenariosPlanTheSameLinks(t *testing.T) {
	inEachRelease(t, "plans", func(t *testing.T) {
		scenarios, _ := filepath.Glob("*.yaml")
		if len(scenarios) == 0 {
			t.Fatal("no scenario")
		}
		for _, file := range scenarios {
			name, _, _ := strings.Cut(file, ".")
			want := stored(t, name+".jsonl.gz")
			expectReleased(t, file, want, printed(t, "plan", file, "--json"))

			// A jump must arrive where the steps did.
			steps := bytes.Split(bytes.TrimSpace(want), []byte("\n"))
			step := steps[len(steps)*2/3]
			at := fmt.Sprint(jsonValues(t, step)[0].(map[string]any)["t"], "s")
			expectReleased(t, file+" at "+at, step, printed(t, "plan", file, "--json", "--at", at))
		}
	})
}

func TestReleasedRunIsAnalysedAsBefore(t *testing.T) {
	inEachRelease(t, "survey", func(t *testing.T) {
		expectReleased(t, "analyze", stored(t, "analyze.json.gz"), printed(t, "analyze", "run", "--json"))
		expectReleased(t, "trace", stored(t, "trace.json"),
			printed(t, "trace", "run", "--flow", "probe", "--lost", "--json"))

		var summary struct{ Capture struct{ Packets int } }
		must(t, json.Unmarshal(stored(t, "run/summary.json"), &summary))
		offline(t, 0, "merge", "run", "-w", "merged.pcapng")
		var merged struct{ Frames int }
		must(t, json.Unmarshal(printed(t, "analyze", "merged.pcapng", "--json"), &merged))
		if merged.Frames == 0 || merged.Frames != summary.Capture.Packets {
			t.Errorf("%d of %d frames were merged", merged.Frames, summary.Capture.Packets)
		}
	})
}

func TestReleasedRunMakesAWholeReport(t *testing.T) {
	inEachRelease(t, "survey", func(t *testing.T) {
		offline(t, 0, "report", "run")
		var page struct {
			Notes             []string
			Scenario          string
			Events            []any
			Summary, Analysis json.RawMessage
		}
		// The page's data is gzipped JSON in base64, as is its map of the world.
		for _, packed := range regexp.MustCompile(`H4sI[\w+/=]{100,}`).FindAllString(string(stored(t,
			"run/report.html")), -1) {
			data, err := base64.StdEncoding.DecodeString(packed)
			must(t, err)
			must(t, json.Unmarshal(gunzip(t, data), &page))
		}
		if len(page.Notes) > 0 || page.Scenario != string(stored(t, "run/scenario.yaml")) {
			t.Errorf("the notes are %q, and the scenario is %q", page.Notes, page.Scenario)
		}
		if want := len(jsonValues(t, stored(t, "run/events.jsonl"))); len(page.Events) != want {
			t.Errorf("%d of %d events", len(page.Events), want)
		}
		expectReleased(t, "summary", stored(t, "run/summary.json"), page.Summary)
		expectReleased(t, "analysis", stored(t, "analyze.json.gz"), page.Analysis)
	})
}

// The folder's scenario names its track file where that was at the time.
func TestReleasedRunRunsAgainAfterAMove(t *testing.T) {
	inEachRelease(t, "survey", func(t *testing.T) {
		expectReleased(t, "plan", stored(t, "line.jsonl.gz"), printed(t, "plan", "run/scenario.yaml", "--json"))

		path, err := filepath.Abs("run/scenario.yaml")
		must(t, err)
		var before, again struct {
			Aircraft int
			Flows    []struct {
				Name, From, To string
				Sent           int
			}
		}
		must(t, json.Unmarshal(stored(t, "run/summary.json"), &before))
		newDesk(t).decode(&again, "run", path)
		if diff := cmp.Diff(before, again); diff != "" {
			t.Error(diff)
		}
	})
}

func TestReleasedSweepResumes(t *testing.T) {
	inEachRelease(t, "sweep", func(t *testing.T) {
		want := map[string][]byte{"results/trials.jsonl": stored(t, "results/trials.jsonl")}
		for _, table := range []string{"results/results.csv", "results/differences.csv", "results/samples.csv"} {
			want[table] = stored(t, table)
			must(t, os.Remove(table))
		}
		must(t, os.Remove("results/report.html"))

		expectReleased(t, "experiment", stored(t, "loss.json"),
			printed(t, "experiment", "loss.yaml", "--out", "results", "--json"))
		for file, content := range want {
			if diff := cmp.Diff(string(content), string(stored(t, file))); diff != "" {
				t.Errorf("%s: %s", file, diff)
			}
		}
		if !bytes.Contains(stored(t, "results/report.html"), []byte("Delivery over a lossy link")) {
			t.Error("the report lacks its title")
		}
	})
}
