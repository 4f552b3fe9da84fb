package lab

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
)

func TestATrialThatHangsFailsAtItsDeadline(t *testing.T) {
	fleet := scenario.Fleet(12)
	fleet.Duration = time.Hour
	world, err := scenario.Resolve(t.Context(), fleet)
	if err != nil {
		t.Fatal(err)
	}
	for want, start := range map[time.Duration]func(*Bench){
		10 * time.Minute:  func(*Bench) {},
		11 * time.Minute:  func(b *Bench) { b.deadline.allowTestbed(world, true) },
		131 * time.Minute: func(b *Bench) { b.deadline.allowTestbed(world, false) },
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			_, err := Trial{Run: func(ctx context.Context, b *Bench) error {
				time.Sleep(time.Minute)
				start(b)
				<-ctx.Done()
				return nil
			}}.Attempt(t.Context(), Setup{}, nil)
			took := time.Since(began)
			if took != want || err == nil || !strings.Contains(err.Error(), "timed out after "+want.String()) {
				t.Errorf("it ended after %v with %v; want a timeout after %v", took, err, want)
			}
		})
	}
}
