package execute

import (
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/clock/clocktest"
	"github.com/airbed-net/airbed/internal/operation"
)

func TestRetriesAreBoundedAndAFailureStopsWhatFollows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plan := update.Plan{
			Ops: []update.Op{
				{Kind: update.Queue}, {After: []int{0}}, {After: []int{1}}, {Kind: update.Recover, After: []int{2}}, {},
			},
		}
		var orders []Order
		for _, name := range []string{"lossy", "deaf", "follower", "recovery", "refusing"} {
			orders = append(orders, Order{Request: operation.Request{Flow: name}})
		}
		var e *Executor
		var mu sync.Mutex
		heard := map[string]int{}
		e = New(clock.Real{}, func(_ netip.AddrPort, message any) {
			mu.Lock()
			defer mu.Unlock()
			r := message.(operation.Request)
			if heard[r.Flow]++; r.Flow == "refusing" {
				e.HandleAnswer(operation.Answer{ID: r.ID, Error: "no"})
			} else if r.Flow == "recovery" || r.Flow == "lossy" && heard[r.Flow] == 3 {
				e.HandleAnswer(operation.Answer{ID: r.ID})
			}
		})
		acknowledged := 0
		outcomes := e.Run(t.Context(), plan, orders, func(int, int) { acknowledged++ })
		for i, want := range []struct {
			attempts int
			failed   bool
		}{{3, false}, {update.Attempts, true}, {0, false}, {1, false}, {1, true}} {
			got := outcomes[i]
			if got.Attempts != want.attempts || heard[orders[i].Flow] != want.attempts ||
				(got.Err != nil) != want.failed {
				t.Errorf("%s: got %+v, want %+v", orders[i].Flow, got, want)
			}
		}
		if acknowledged != 2 {
			t.Errorf("%d were acknowledged, want 2", acknowledged)
		}
	})
}

func TestRetriesFollowTheExecutorsClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fake clocktest.Fake
		sent := make(chan operation.Request, update.Attempts)
		e := New(&fake, func(_ netip.AddrPort, message any) { sent <- message.(operation.Request) })
		go e.Run(t.Context(), update.Plan{Ops: make([]update.Op, 1)}, make([]Order, 1), func(int, int) {})
		if first := <-sent; first.ID != fake.Now().UnixNano() {
			t.Errorf("the ID %d is not the clock's time", first.ID)
		}
		time.Sleep(time.Hour)
		if len(sent) != 0 {
			t.Fatal("it tried again while its clock stood still")
		}
		fake.Advance(update.Timeout)
		if synctest.Wait(); len(sent) != 1 {
			t.Errorf("%d retries after one timeout", len(sent))
		}
	})
}
