package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func lineWith(t *testing.T, text, what string) string {
	t.Helper()
	for line := range strings.Lines(text) {
		if strings.Contains(line, what) {
			return line
		}
	}
	t.Fatalf("no line has %q in:\n%s", what, text)
	return ""
}

func TestVerdictsFollowTheSamples(t *testing.T) {
	climbing := make(series, memoryMinutes+1)
	for minute := range climbing {
		climbing[minute] = 10 + 0.1*float64(minute)
	}
	text := records{
		"start":   {Samples: map[string]series{"none up s": {9, 1, 0.5}, "sdabn up s": {6}}},
		"mininet": {Samples: map[string]series{"up s": {24, 26}}},
		"loss": {
			Samples: map[string]series{
				"10% sent": {10000}, "10% lost": {1900}, "30% sent": {10000}, "30% lost": {3000},
			},
		},
		"large": {
			Samples: map[string]series{"250 late p99 ms": {3}, "250 kept up": {1}, "250 delivered %": {100, 100, 50}},
		},
		"memory": {Samples: map[string]series{"MB": climbing}},
	}.tables(false)
	for what, want := range map[string]string{
		"until traffic flows": "**25×**: 1 s (0.5–9, n=3) against 25 s (24–26, n=2) | 20× Mininet | met |",
		"until converged":     "missed",
		"loss, 10%":           "| met |",
		"loss, 30%":           "missed",
		"250 aircraft, whole": "missed",
		"over 30 minutes":     "missed",
		"MRP-TS":              "not measured; rows: mrp-ts | 5 ms |  |",
	} {
		if line := lineWith(t, text, what); !strings.Contains(line, want) {
			t.Errorf("want %q in %s", want, line)
		}
	}
}

func TestBinomialIntervalOfAFairCoin(t *testing.T) {
	if fewest, most := binomialInterval(100, 0.5); fewest != 37 || most != 63 {
		t.Errorf("got %v to %v, want 37 to 63", fewest, most)
	}
}

func TestOnlyTheMarkedPartOfAPageIsReplaced(t *testing.T) {
	folder := t.TempDir()
	page := filepath.Join(folder, "page.md")
	if err := (&record{Row: "plan", Samples: map[string]series{"steps/s": {321}}}).save(folder); err != nil {
		t.Fatal(err)
	}
	for content, marked := range map[string]bool{
		"top\n" + beginMarker + "stale\n" + endMarker + "\nfoot\n": true,
		"top\nstale\nfoot\n": false,
	} {
		if err := os.WriteFile(page, []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
		err := publish(folder, page)
		data, _ := os.ReadFile(page)
		text := string(data)
		if (err == nil) != marked || strings.Contains(text, "321 steps") != marked ||
			strings.Contains(text, "stale") == marked ||
			!strings.HasPrefix(text, "top\n") || !strings.HasSuffix(text, "\nfoot\n") {
			t.Errorf("%v, and the page is:\n%s", err, text)
		}
	}
}
