package flows

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock/clocktest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A rig is a Placer with one flow from a to b that lasts from 1 s to 2 s, and a stand-in for a's controller.
type rig struct {
	Placer
	aircraft stacks.Aircraft
	at       time.Duration

	mu      sync.Mutex
	answers []int // HTTP statuses; after these, 200
	heard   []string
}

func newRig(t *testing.T, answers ...int) *rig {
	r := &rig{aircraft: stacks.Aircraft{Config: onboard.Config{Dir: t.TempDir(), Controllers: []int{0}}}, answers: answers}
	listener, err := net.Listen("unix", r.aircraft.Config.NorthboundSocket())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go http.Serve(listener, r)

	clock, names := new(clocktest.Fake), []string{"a", "b"}
	f := &flow{spec: scenario.Flow{Name: "f", To: "b", Start: time.Second}, stop: 2 * time.Second, to: Endpoint{Aircraft: 1}}
	view := &linkstate.View{InForce: []linkshaper.Link{{B: linkshaper.End{Aircraft: 1}}}}
	r.Flows, r.Names = &Set{clock: clock, recorder: r, flows: []*flow{f}}, names
	r.Replay = func() replay.State { return replay.State{At: r.at} }
	r.Controllers = &Controllers{Clock: clock, Fleet: r, Expect: func() *ready.Expectation {
		return ready.Network{RunsStack: []bool{true, true}}.Expect(view)
	}}
	return r
}

func (r *rig) Aircraft(int) *stacks.Aircraft { return &r.aircraft }
func (r *rig) Controller(int) (bool, bool)   { return true, false }
func (r *rig) Event(string, ...any)          {}

func (r *rig) Warn(key, _ string, _ ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.heard = append(r.heard, "warning of "+key)
}

func (r *rig) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	status := http.StatusOK
	if len(r.answers) > 0 {
		status, r.answers = r.answers[0], r.answers[1:]
	}
	r.heard = append(r.heard, fmt.Sprint(request.Method, " ", status))
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(northbound.FlowStatus{State: northbound.Placed})
}

// expect makes a round of requests at each time, and checks all that came of them.
func (r *rig) expect(t *testing.T, seconds []int, want ...string) {
	t.Helper()
	var unplaced []string
	for _, second := range seconds {
		r.at = time.Duration(second) * time.Second
		if reason := r.Unplaced(t.Context()); reason != "" {
			unplaced = append(unplaced, reason)
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := append(r.heard, unplaced...); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFlowIsAskedForOnceAndWithdrawnOnce(t *testing.T) {
	newRig(t).expect(t, []int{0, 1, 1, 2, 2, 1}, "POST 200", "DELETE 200", "POST 200")
}

func TestABusyControllerIsAskedAgain(t *testing.T) {
	newRig(t, 503).expect(t, []int{1, 1, 1}, "POST 503", "POST 200", "flow f has no path installed")
}

func TestARejectedFlowIsAWarning(t *testing.T) {
	newRig(t, 400).expect(t, []int{1, 1}, "POST 400", "warning of flow f")
}

func TestOnlyARejectionIsFinal(t *testing.T) {
	for status, want := range map[int]bool{400: true, 404: true, 409: true, 429: false, 500: false, 501: true, 503: false} {
		if got := isFinal(&northbound.Error{Status: status}); got != want {
			t.Errorf("status %d is final: %v, want %v", status, got, want)
		}
	}
	if isFinal(nil) || isFinal(context.DeadlineExceeded) {
		t.Error("no answer is taken for a rejection")
	}
}
