package platform

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A rig is a platform on real beams, whose switch only records what it is told.
type rig struct {
	*testing.T
	cfg      onboard.Config
	in       *fabric.Namespace
	platform *Platform
	stop     func()
	server   *sbi.Server
	unplug   func()

	mu      sync.Mutex
	entries map[string]string // "beam[labels]" of each next hop, by prefix, label or match
	changes []dataplane.Change
	status  onboard.Status
	refuse  uint16 // the port of policies that the switch refuses
}

// linked builds aircraft whose beam b points at aircraft b, for the given pairs.
func linked(t *testing.T, aircraft int, pairs ...[2]int) *fabric.Fabric {
	fab := nodetest.Fabric(t, fabric.Spec{Aircraft: aircraft, Beams: aircraft})
	shaper, err := linkshaper.Open("auto", fab, linkshaper.Options{})
	must(t, err)
	t.Cleanup(func() { shaper.Close() })
	var links []linkshaper.Link
	for _, p := range pairs {
		links = append(links, linkshaper.Link{
			A: linkshaper.End{Aircraft: p[0], Beam: p[1]}, B: linkshaper.End{Aircraft: p[1], Beam: p[0]},
			Channel: linkshaper.Channel{Rate: 100e6},
		})
	}
	must(t, shaper.Apply(links))
	return fab
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shortDir keeps the paths of sockets within their limit.
func shortDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "airbed")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func background(t *testing.T, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

func newRig(t *testing.T, fab *fabric.Fabric, index int, subnets []netip.Prefix, peers ...int) *rig {
	r := &rig{T: t, in: fab.Aircraft[index].Namespace, cfg: onboard.Config{
		Index: index, Names: []string{"a", "b", "c"}, Beams: len(fab.Aircraft), Dir: shortDir(t), Subnets: subnets,
	}}
	r.startSwitch(peers...)
	r.startPlatform()
	return r
}

func (r *rig) startSwitch(peers ...int) {
	server, err := sbi.Listen(clock.Real{}, r.cfg.SwitchSocket())
	must(r, err)
	r.mu.Lock()
	r.server, r.entries = server, map[string]string{}
	r.mu.Unlock()
	for beam := range r.cfg.Beams {
		if slices.Contains(peers, beam) {
			server.SetNeighbour(neighbour(beam, beam, r.cfg.Index))
		} else {
			server.SetNeighbour(sbi.Neighbour{Beam: beam})
		}
	}
	r.unplug = background(r.T, func(ctx context.Context) { _ = server.Serve(ctx, r.apply) })
}

func (r *rig) startPlatform() {
	must(r, r.in.Do(func() (err error) {
		r.platform, err = Open(clock.Real{}, r.cfg, onboard.NewReporter(r))
		return err
	}))
	r.stop = background(r.T, r.platform.Run)
}

// Write takes the platform's reports.
func (r *rig) Write(line []byte) (int, error) {
	var report onboard.Report
	err := json.Unmarshal(line, &report)
	if report.Status != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.status = *report.Status
	}
	return len(line), err
}

func (r *rig) apply(c dataplane.Change) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if slices.ContainsFunc(c.Policies, func(p dataplane.Policy) bool { return p.Match.DstPort == r.refuse }) {
		return io.ErrShortBuffer
	}
	if r.changes = append(r.changes, c); c.Whole {
		clear(r.entries)
	}
	set := func(key any, via []dataplane.NextHop) {
		var hops []string
		for _, hop := range via {
			hops = append(hops, fmt.Sprint(hop.Beam, hop.Labels))
		}
		r.entries[fmt.Sprint(key)] = strings.Join(hops, ", ")
	}
	for _, e := range c.Routes {
		set(e.Prefix, e.Via)
	}
	for _, e := range c.Labels {
		set(e.Label, e.Via)
	}
	for _, e := range c.Policies {
		set(e.Match, e.Via)
	}
	drop(r.entries, c.DropRoutes)
	drop(r.entries, c.DropLabels)
	drop(r.entries, c.DropPolicies)
	return nil
}

func drop[K any](entries map[string]string, keys []K) {
	for _, key := range keys {
		delete(entries, fmt.Sprint(key))
	}
}

// has waits for an entry's next hops; "none" waits for it to go.
func (r *rig) has(key any, want string) {
	r.Helper()
	nodetest.Eventually(r, func() error {
		r.mu.Lock()
		defer r.mu.Unlock()
		if got, ok := r.entries[fmt.Sprint(key)]; ok && got != want || !ok && want != "none" {
			return fmt.Errorf("%v should lead to %q in %q", key, want, r.entries)
		}
		return nil
	})
}

func (r *rig) reports(want onboard.Status) {
	r.Helper()
	nodetest.Eventually(r, func() error {
		r.mu.Lock()
		defer r.mu.Unlock()
		if fmt.Sprint(r.status) != fmt.Sprint(want) {
			return fmt.Errorf("the status is %+v, want %+v", r.status, want)
		}
		return nil
	})
}

// sees reads topologies until one has the arc.
func (r *rig) sees(want onboard.Arc) onboard.Topology {
	r.Helper()
	conn, err := net.Dial("unix", r.cfg.TopologySocket())
	must(r, err)
	defer conn.Close()
	must(r, conn.SetDeadline(time.Now().Add(90*time.Second)))
	var last onboard.Topology
	for in := json.NewDecoder(conn); !slices.Contains(last.Arcs, want); {
		var next onboard.Topology
		if err := in.Decode(&next); err != nil {
			r.Fatalf("no arc %+v in %+v: %v", want, last.Arcs, err)
		}
		last = next
	}
	return last
}

func arc(from, to int) onboard.Arc {
	return onboard.Arc{
		From: addr.Aircraft(from), To: addr.Aircraft(to), Local: addr.Beam(from, to), Remote: addr.Beam(to, from),
		Label: addr.AdjacencyLabel(to), Cost: linkCost, Rate: 100e6,
	}
}

var ship = netip.MustParsePrefix("192.0.2.0/24")

func triangle(t *testing.T) (a, b, c *rig) {
	fab := linked(t, 3, [2]int{0, 1}, [2]int{0, 2}, [2]int{1, 2})
	a, b, c = newRig(t, fab, 0, nil, 1, 2), newRig(t, fab, 1, nil, 0, 2), newRig(t, fab, 2, []netip.Prefix{ship}, 0, 1)
	a.reports(onboard.Status{Adjacent: []int{1, 2}, Routers: 3, Arcs: 6})
	return a, b, c
}

func TestRoutesAndTopologyFollowTheRadio(t *testing.T) {
	a, b, _ := triangle(t)
	a.has(addr.NodeLabel(0), "")
	a.has(addr.NodeLabel(2), "2 []")
	a.has(ship, "2 []")

	slow, want := neighbour(2, 2, 1), arc(1, 2)
	slow.Rate, slow.Delay, want.Rate, want.Delay = 10e9, 3*time.Millisecond, 10e9, 3*time.Millisecond
	b.server.SetNeighbour(slow)
	if subnets := a.sees(want).Routers[2].Subnets; !slices.Equal(subnets, []netip.Prefix{ship}) {
		t.Errorf("the gateway has subnets %v", subnets)
	}

	leaving, want := neighbour(2, 2, 0), arc(2, 0)
	leaving.EndsIn, want.Leaving = time.Second, true
	a.server.SetNeighbour(leaving)
	b.sees(want)
	a.has(ship, "1 [16003]")
	a.has(addr.AdjacencyLabel(2), "1 [16003]")

	a.server.SetNeighbour(sbi.Neighbour{Beam: 1})
	a.server.SetNeighbour(sbi.Neighbour{Beam: 2})
	a.reports(onboard.Status{Routers: 1})
	a.has(ship, "none")
}

func TestPathsAreResolvedAgainAfterEachChange(t *testing.T) {
	a, b, _ := triangle(t)
	match := onboard.Match{Dst: addr.Aircraft(2), Protocol: 17, DstPort: 5000}
	install := func(match onboard.Match, lists ...pcc.List) error {
		return installer{a.platform}.Install(t.Context(), pcc.Path{Flow: "video", Match: match, Lists: lists})
	}
	direct, round := pcc.List{Weight: 3, Labels: []uint32{20003}}, pcc.List{Weight: 1, Labels: []uint32{16001, 16002, 20003}}
	unknown := pcc.List{Weight: 1, Labels: []uint32{20099}}
	must(t, install(match, direct, round, unknown))
	a.has(match, "2 [], 1 [20003]")
	if install(match, unknown) == nil {
		t.Error("a path that leads nowhere was accepted")
	}

	a.mu.Lock()
	a.refuse = 9
	a.mu.Unlock()
	if install(onboard.Match{Dst: addr.Aircraft(2), DstPort: 9}, direct) == nil {
		t.Error("a path that the switch refused was accepted")
	}

	// With no controller, a list that breaks further on gives up its share until it is whole again.
	b.server.SetNeighbour(sbi.Neighbour{Beam: 2})
	a.has(match, "2 []")
	b.server.SetNeighbour(neighbour(2, 2, 1))
	a.has(match, "2 [], 1 [20003]")

	// With one, it is repaired until the controller sends a better.
	a.platform.setSessions(1)
	a.server.SetNeighbour(sbi.Neighbour{Beam: 2})
	a.has(match, "1 [16003], 1 [20003]")
	must(t, installer{a.platform}.Remove(t.Context(), match))
	a.has(match, "none")
}

func TestRestartsKeepTheTable(t *testing.T) {
	t.Parallel()
	a, _, _ := triangle(t)
	ready := onboard.Status{Adjacent: []int{1, 2}, Routers: 3, Arcs: 6}
	a.unplug()
	before := maps.Clone(a.entries)
	a.startSwitch(1, 2)
	for key, via := range before {
		a.has(key, via)
	}

	a.stop()
	a.mu.Lock()
	a.entries["a dead platform's policy"], a.changes, a.status = "1 []", nil, onboard.Status{}
	a.mu.Unlock()
	a.startPlatform()
	a.reports(ready)
	a.has("a dead platform's policy", "none")
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.changes[0].Whole {
		t.Error("the new platform dropped the old one's policies before controllers could repeat them")
	}
	if !maps.Equal(a.entries, before) {
		t.Errorf("the table is %q, and was %q", a.entries, before)
	}
}
