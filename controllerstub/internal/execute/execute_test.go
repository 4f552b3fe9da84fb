package execute

import (
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/internal/operation"
)

func TestRetriesAreBoundedAndAFailureStopsWhatFollows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plan := update.Plan{Ops: []update.Op{{Kind: update.Queue}, {After: []int{0}}, {After: []int{1}}, {Kind: update.Recover, After: []int{2}}, {}}}
		var orders []Order
		for _, name := range []string{"lossy", "deaf", "follower", "recovery", "refusing"} {
			orders = append(orders, Order{Request: operation.Request{Flow: name}})
		}
		var e *Executor
		var mu sync.Mutex
		heard := map[string]int{}
		e = New(func(_ netip.AddrPort, message any) {
			mu.Lock()
			defer mu.Unlock()
			r := message.(operation.Request)
			if heard[r.Flow]++; r.Flow == "refusing" {
				e.Hear(operation.Answer{ID: r.ID, Error: "no"})
			} else if r.Flow == "recovery" || r.Flow == "lossy" && heard[r.Flow] == 3 {
				e.Hear(operation.Answer{ID: r.ID})
			}
		})
		acknowledged := 0
		outcomes := e.Run(t.Context(), plan, orders, func(int, int) { acknowledged++ })
		for i, want := range []struct {
			attempts int
			failed   bool
		}{{3, false}, {update.Attempts, true}, {0, false}, {1, false}, {1, true}} {
			if got := outcomes[i]; got.Attempts != want.attempts || heard[orders[i].Flow] != want.attempts || (got.Err != nil) != want.failed {
				t.Errorf("%s: got %+v, want %+v", orders[i].Flow, got, want)
			}
		}
		if acknowledged != 2 {
			t.Errorf("%d were acknowledged, want 2", acknowledged)
		}
	})
}
