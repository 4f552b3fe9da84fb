package runner

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// counting makes an experiment whose trials count their attempts, and then do some work.
func counting(trials int, work func(trial, attempt int, b *lab.Bench) error) (*lab.Experiment, []int) {
	e := &lab.Experiment{Figures: []lab.Figure{{ID: "1", Metrics: []lab.Metric{{Name: "m"}}}}}
	tries := make([]int, trials)
	for i := range trials {
		e.Trials = append(e.Trials, lab.Trial{ID: fmt.Sprint(i), Run: func(_ context.Context, b *lab.Bench) error {
			tries[i]++
			b.Computed("1", "s", i, "m", float64(tries[i]))
			return work(i, tries[i], b)
		}})
	}
	return e, tries
}

func idle(int, int, *lab.Bench) error { return nil }

func run(ctx context.Context, path string, e *lab.Experiment) (map[string]Record, error) {
	folder, err := OpenFolder(path, "test", e, lab.Setup{})
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	r := Runner{Experiment: e, Folder: folder, Progress: func(string) {}}
	return folder.Records, r.Run(ctx, e.Trials)
}

func TestResumesAfterAnInterruptAndATornLine(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	e, tries := counting(4, func(trial, attempt int, _ *lab.Bench) error {
		if trial == 2 && attempt == 1 {
			interrupt()
		}
		return nil
	})
	path := t.TempDir()
	if records, err := run(ctx, path, e); !errors.Is(err, context.Canceled) || len(records) != 2 {
		t.Fatalf("got %d records and %v", len(records), err)
	}
	journal := filepath.Join(path, journalName)
	data, _ := os.ReadFile(journal)
	if err := os.WriteFile(journal, append(data, `{"trial":"3","sam`...), 0o666); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		if records, err := run(t.Context(), path, e); err != nil || len(records) != 4 || fmt.Sprint(tries) != "[1 1 2 1]" {
			t.Fatalf("got %d records after attempts %v, and %v", len(records), tries, err)
		}
	}
}

func TestRetriesThenFlags(t *testing.T) {
	e, tries := counting(4, func(trial, attempt int, b *lab.Bench) error {
		switch {
		case trial == 1 && attempt == 1, trial == 2:
			b.Flag("late")
		case trial == 3:
			b.Computed("9", "s", 0, "m", 1)
		}
		return nil
	})
	records, err := run(t.Context(), t.TempDir(), e)
	if err != nil || fmt.Sprint(tries) != "[1 2 3 3]" {
		t.Fatalf("attempts %v, and %v", tries, err)
	}
	if r := records["1"]; !r.Sound() || r.Samples[0].Value != 2 {
		t.Errorf("the second attempt should replace the first: %+v", r)
	}
	if records["2"].Sound() || !strings.Contains(records["3"].Error, "no figure 9") {
		t.Errorf("got %+v", records)
	}
}

func TestAHostThatCannotRunEndsItAtOnce(t *testing.T) {
	e, tries := counting(3, func(int, int, *lab.Bench) error { return emu.ErrUnsupported })
	path := filepath.Join(t.TempDir(), "out")
	if _, err := run(t.Context(), path, e); !errors.Is(err, emu.ErrUnsupported) || fmt.Sprint(tries) != "[1 0 0]" {
		t.Errorf("attempts %v, and %v", tries, err)
	}
	if _, err := os.Stat(path); err == nil {
		t.Error("an empty folder is left")
	}
}

func TestNeverTakesAnotherFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	first, _ := counting(1, idle)
	other, _ := counting(1, idle)
	other.Trials[0].Spec = "changed"
	for _, e := range []*lab.Experiment{first, other, first} {
		if _, err := run(t.Context(), "", e); err != nil {
			t.Fatal(err)
		}
	}
	if folders, _ := filepath.Glob("runs/*"); fmt.Sprint(folders) != "[runs/test runs/test-2]" {
		t.Errorf("the default folders are %v", folders)
	}
	for _, path := range []string{"runs/test", "runs", "runs/test/" + journalName} {
		if _, err := run(t.Context(), path, other); !errors.Is(err, emu.ErrBadInput) {
			t.Errorf("%s: got %v", path, err)
		}
	}
	held, err := OpenFolder("runs/test", "test", first, lab.Setup{})
	if err != nil || len(held.Records) != 1 {
		t.Fatalf("the first folder did not survive: %v", err)
	}
	defer held.Close()
	if _, err := run(t.Context(), "runs/test", first); err == nil || !strings.Contains(err.Error(), "is running") {
		t.Errorf("a second program got %v", err)
	}
}

func TestLightTrialsShareTheHost(t *testing.T) {
	third := hostShare * float64(runtime.GOMAXPROCS(0)) / 3
	for cores, want := range map[float64]int{0: 1, third: 3, 100 * third: 1} {
		synctest.Test(t, func(t *testing.T) {
			var mu sync.Mutex
			running, most := 0, 0
			count := func(change int) {
				mu.Lock()
				defer mu.Unlock()
				running += change
				most = max(most, running)
			}
			e, _ := counting(7, func(int, int, *lab.Bench) error {
				count(+1)
				time.Sleep(time.Minute)
				count(-1)
				return nil
			})
			for i := range e.Trials {
				e.Trials[i].Cores = cores
			}
			if _, err := run(t.Context(), t.TempDir(), e); err != nil || most != want {
				t.Errorf("trials of %g cores ran %d at once, want %d; error %v", cores, most, want, err)
			}
		})
	}
}

func TestATrialThatHangsIsNamedWhileItWaitsAndThenFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, _ := counting(2, idle)
		e.Trials[0].Run = func(ctx context.Context, b *lab.Bench) error {
			b.Computed("1", "s", 0, "m", 1)
			<-ctx.Done()
			return nil
		}
		folder, err := OpenFolder(t.TempDir(), "test", e, lab.Setup{})
		if err != nil {
			t.Fatal(err)
		}
		defer folder.Close()
		var lines []string
		last := time.Now()
		r := Runner{Experiment: e, Folder: folder, Progress: func(line string) {
			if silence := time.Since(last); silence > time.Minute+progressEvery {
				t.Errorf("nothing was said for %v before %q", silence, line)
			}
			lines, last = append(lines, line), time.Now()
		}}
		if err := r.Run(t.Context(), e.Trials); err != nil || lines[0] != "[0/2] 0: running, 15s after its start" {
			t.Errorf("got %v, after the lines %q", err, lines)
		}
		hung := folder.Records["0"]
		if !strings.Contains(hung.Error, "timed out") || hung.Samples != nil || !folder.Records["1"].Sound() {
			t.Errorf("got %+v", folder.Records)
		}
	})
}
