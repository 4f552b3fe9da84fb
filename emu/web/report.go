// Package web draws a run or a plan: as one HTML file that works offline, or as KML.
// Package live serves the same page for a testbed that is running.
//
// This package is for users.
package web

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/internal/maplog"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/web/internal/page"
)

// ReportName is the report's name in a run's folder.
const ReportName = "report.html"

// ErrNoRun is the error for a path that is not a run's folder.
var ErrNoRun = errors.New("not a run's folder")

// These keep a page small enough to open at once.
const (
	mostFlows       = 200
	mostBuckets     = 300
	leastBuckets    = 40
	mostLinkSamples = 30_000 // for each beam of an aircraft
)

// WriteReport writes report.html in a run's folder, from that folder alone.
// What is missing or damaged there, as after a crash, is left out, and the page says so.
// Progress, which may be nil, is told of slow work. If ctx ends while the captures are
// read, the report is left without their figures.
func WriteReport(ctx context.Context, dir string, progress func(line string)) error {
	data, err := readFolder(dir)
	if err != nil {
		return err
	}
	if pcaps, _ := os.ReadDir(filepath.Join(dir, "pcap")); len(pcaps) == 0 {
		data.Note("This run has no captures, so nothing here is measured from packets on the links.")
		return save(dir, data)
	}

	found, err := analyze(ctx, dir, len(data.Map.Aircraft), func(taken time.Duration, first bool) {
		if first && !hasReport(dir) {
			// Whoever will not wait still gets the map.
			early := *data
			early.Note("The captures were not read to their end; 'airbed report' adds their figures.")
			_ = save(dir, &early) // the last save reports the same fault
		}
		if progress != nil {
			progress(fmt.Sprintf("reading the captures for %s: %.0f s so far; Ctrl-C leaves it without their figures",
				ReportName, taken.Seconds()))
		}
	})
	switch {
	case ctx.Err() != nil && err != nil && hasReport(dir):
		return fmt.Errorf("the captures were not read for %s: %w", ReportName, ctx.Err())
	case err != nil:
		data.Note("The captures were not read: %v.", err)
	case len(found.Flows) > mostFlows:
		data.Note("Only the first %d of %d flows are shown; 'airbed analyze' lists all.", mostFlows, len(found.Flows))
		found.Flows = found.Flows[:mostFlows]
	}
	if err == nil {
		data.Analysis = found
	}
	return save(dir, data)
}

func hasReport(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, ReportName))
	return err == nil
}

// analyze reads the captures, and calls slow now and then if that takes long.
func analyze(
	ctx context.Context, dir string, aircraft int, slow func(taken time.Duration, first bool),
) (found *analysis.Result, err error) {
	buckets := min(mostBuckets, max(leastBuckets, mostLinkSamples/max(aircraft, 1)))
	done := make(chan struct{})
	go func() {
		defer close(done)
		found, err = analysis.Analyze(ctx, []string{dir}, analysis.Options{MaxBuckets: buckets})
	}()
	began := time.Now()
	for pause, first := 2*time.Second, true; ; pause, first = 10*time.Second, false {
		select {
		case <-done:
			return found, err
		case <-time.After(pause):
			slow(time.Since(began), first)
		}
	}
}

func readFolder(dir string) (*page.Data, error) {
	events, err := os.Open(filepath.Join(dir, "events.jsonl"))
	if errors.Is(err, os.ErrPermission) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%s is %w: it has no events.jsonl; "+
			"give the folder that 'airbed run' or 'airbed up' wrote", dir, ErrNoRun)
	}
	defer events.Close()
	absolute, _ := filepath.Abs(dir)
	data := &page.Data{Mode: page.Run, Title: filepath.Base(absolute)}
	if err := data.ReadEvents(events); err != nil {
		data.Note("events.jsonl: %v.", err)
	}

	file, err := os.Open(filepath.Join(dir, maplog.Name))
	if err == nil {
		defer file.Close()
		data.Map, err = maplog.Read(file)
	}
	if err != nil {
		data.Note("The map may be incomplete: %s: %v.", maplog.Name, cause(err))
	}

	if data.Summary, err = result.Load(dir); errors.Is(err, os.ErrNotExist) {
		data.Note("This run has no summary.json: it crashed or is still going, and whether the host kept up is not known.")
	} else if err != nil {
		data.Note("The summary was not read: %v.", err)
	}
	text, err := os.ReadFile(filepath.Join(dir, "scenario.yaml"))
	if data.Scenario = string(text); err != nil {
		data.Note("scenario.yaml: %v.", cause(err))
	}
	return data, nil
}

// cause strips a path from an error, since reports are passed around.
func cause(err error) error {
	if onPath, ok := errors.AsType[*os.PathError](err); ok {
		return onPath.Err
	}
	return err
}

// save replaces the report in one step, so that a failure leaves the earlier one whole.
func save(dir string, data *page.Data) error {
	html, err := page.Render(data)
	if err == nil {
		draft := filepath.Join(dir, "."+ReportName+"."+rand.Text())
		defer os.Remove(draft)
		if err = os.WriteFile(draft, html, 0o666); err == nil {
			err = os.Rename(draft, filepath.Join(dir, ReportName))
		}
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", filepath.Join(dir, ReportName), cause(err))
	}
	return nil
}
