package lab

import (
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/result"
)

func TestAttemptKeepsNumbersAndRemovesItsFolder(t *testing.T) {
	var folder string
	tenth := 0.1
	outcome, err := Trial{Run: func(_ context.Context, b *Bench) (err error) {
		b.Emulated("1", "s", tenth+0.2, "m", 7)
		b.Computed("1", "s", "far", "m", math.NaN())
		folder, err = b.Folder()
		return err
	}}.Attempt(t.Context(), Setup{}, nil)
	if want := []Sample{{Point{"1", "s", "0.3", "m", Emulated}, 7}}; err != nil || !slices.Equal(outcome.Samples, want) {
		t.Errorf("got %v, %v; want %v", outcome.Samples, err, want)
	}
	if _, err := os.Stat(folder); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("%s is left: %v", folder, err)
	}
}

func TestLatenessFlagsOnlyPastTheTolerance(t *testing.T) {
	const late, dropped = "the host delivered 1% of frames over 3ms late", "the host dropped 2 frames"
	s := &result.Summary{Air: result.Air{LateP99: 3}, Warnings: []string{late, "the processors were 95% busy", dropped}}
	for tolerance, want := range map[time.Duration][]string{
		time.Millisecond: {late, dropped}, 5 * time.Millisecond: {dropped},
	} {
		if got := distortions(s, tolerance); !slices.Equal(got, want) {
			t.Errorf("with a tolerance of %v: got %q, want %q", tolerance, got, want)
		}
	}
}
