// Command bench measures airbed beside Mininet and a bare netlink loop. scripts/bench builds and runs it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A row is one measurement that can be asked for by name.
type row struct {
	name    string
	takes   string                              // about how long, on two cores
	usual   bool                                // run when no row is named
	measure func(context.Context, *bench) error // nil for the row that runs others in a guest
}

// A bench is the settings, and the record of the row being measured.
type bench struct {
	airbed  string // the program under test
	results string
	tracks  string
	repeats int
	work    string // scratch, removed after each row
	*record
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() error {
	b := new(bench)
	flag.StringVar(&b.airbed, "airbed", "airbed", "the `program` to measure")
	flag.StringVar(&b.results, "results", "runs/bench", "the `folder` that keeps each row's latest figures")
	flag.StringVar(&b.tracks, "tracks", "", "the track `file` for the row real")
	flag.IntVar(&b.repeats, "repeats", 0, "how many times to repeat a measurement (default: the row's own)")
	page := flag.String("write", "", "put the tables into this `page`, between its markers")
	flag.Usage = usage
	flag.Parse()
	chosen, err := choose(flag.Args())
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	if err := os.MkdirAll(b.results, 0o755); err != nil {
		return err
	}
	// Testbeds become our children, so that their processor time is not taken for another's.
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	var failures []error
	for _, r := range chosen {
		fmt.Fprintf(os.Stderr, "==> %s, about %s\n", r.name, r.takes)
		if err := b.measureRow(ctx, r); ctx.Err() != nil {
			return fmt.Errorf("interrupted; the rows before %s are kept in %s", r.name, b.results)
		} else if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", r.name, err))
		}
	}
	return errors.Join(append(failures, publish(b.results, *page))...)
}

func usage() {
	fmt.Fprint(os.Stderr, "Usage: scripts/bench [OPTION...] [ROW...]\n\nWith no row, those marked * are run. "+
		"The word table measures nothing.\n\n")
	for _, r := range rows {
		mark := " "
		if r.usual {
			mark = "*"
		}
		fmt.Fprintf(os.Stderr, "  %s %-10s %s\n", mark, r.name, r.takes)
	}
	fmt.Fprintln(os.Stderr)
	flag.PrintDefaults()
}

func choose(names []string) (chosen []row, err error) {
	if len(names) == 0 {
		return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !r.usual }), nil
	}
	for _, name := range names {
		if i := slices.IndexFunc(rows, func(r row) bool { return r.name == name }); i >= 0 {
			chosen = append(chosen, rows[i])
		} else if name != "table" {
			return nil, fmt.Errorf("there is no row %q; --help lists them, and options go before them", name)
		}
	}
	return chosen, nil
}

// measureRow measures a row. Only a whole row replaces the figures kept from before.
func (b *bench) measureRow(ctx context.Context, r row) (err error) {
	if r.measure == nil {
		return b.inGuest(ctx, "start", "mininet", "changes")
	}
	if b.work, err = os.MkdirTemp("", "airbed-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.work)
	b.record = newRecord(ctx, r.name, b.airbed)
	otherWork := watchOtherWork()
	if err := r.measure(ctx, b); err != nil {
		return err
	}
	b.OtherWork, b.Seconds = otherWork(), time.Since(b.Began).Seconds()
	return b.save(b.results)
}

// inGuest runs this program again on a stock kernel, where its rows are kept under other names.
func (b *bench) inGuest(ctx context.Context, names ...string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, b.airbed, append([]string{
		"vm", "--writable", b.results, "--",
		self, "--airbed", b.airbed, "--results", b.results, "--repeats", fmt.Sprint(b.repeats),
	}, names...)...)
	cmd.Stderr, cmd.Cancel = os.Stderr, func() error { return cmd.Process.Signal(os.Interrupt) }
	return cmd.Run()
}

// repeat runs f as often as the user asked, or else so many times.
func (b *bench) repeat(usually int, f func() error) error {
	if b.repeats > 0 {
		usually = b.repeats
	}
	for range usually {
		if err := f(); err != nil {
			return err
		}
	}
	return nil
}
