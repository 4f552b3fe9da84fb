package pcc_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/airbed-net/airbed/controllerstub"
	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const insideEnv = "AIRBED_TEST_INSIDE"

// noNamespace is why these tests cannot run, if they cannot.
var noNamespace error

// TestMain runs the tests again in a namespace whose loopback has every aircraft's address.
func TestMain(m *testing.M) {
	if os.Getenv(onboard.ConfigEnv) != "" {
		controllerstub.Main(erratic{})
		return
	}
	if os.Getenv(insideEnv) != "" {
		os.Exit(m.Run())
	}
	namespace, err := fabric.NewNamespace()
	if noNamespace = err; err != nil {
		os.Exit(m.Run())
	}
	lo := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}
	all := &netlink.Addr{IPNet: &net.IPNet{IP: net.IPv4(10, 0, 0, 1), Mask: net.CIDRMask(8, 32)}}
	again := exec.Command("/proc/self/exe", os.Args[1:]...)
	again.Env, again.Stdout, again.Stderr = append(os.Environ(), insideEnv+"=1"), os.Stdout, os.Stderr
	err = errors.Join(namespace.Netlink().LinkSetUp(lo), namespace.Netlink().AddrAdd(lo, all), namespace.Start(again))
	if err = errors.Join(err, again.Wait()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// A rig runs real clients and controllers. It stands in for OSPF and for the data plane.
// Aircraft are named a, b, c and so on, and a link by its ends: "ab".
type rig struct {
	t   *testing.T
	cfg onboard.Config
	dir string

	mu        sync.Mutex
	links     map[string]onboard.Arc
	subnets   map[int][]netip.Prefix
	maxLabels int
	watchers  map[int][]net.Conn
	clients   map[int]*pcc.Client
	installed map[string]pcc.Path // by ingress and match
	changes   int                 // calls that altered installed
	jammed    bool                // installing fails
	events    []map[string]any
	status    map[int]onboard.Status
	stops     map[string]func()
}

func index(name string) int { return int(name[0] - 'a') }

// newRig links aircraft by lossless 100 Mbit/s links, and starts nothing.
func newRig(t *testing.T, cfg onboard.Config, links string) *rig {
	nodetest.Need(t, "root", noNamespace)
	dir, err := os.MkdirTemp("", "pcc") // short enough for a socket's path
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{
		t: t, cfg: cfg, dir: dir, links: map[string]onboard.Arc{}, watchers: map[int][]net.Conn{},
		clients: map[int]*pcc.Client{}, installed: map[string]pcc.Path{},
		status: map[int]onboard.Status{}, stops: map[string]func(){},
	}
	t.Cleanup(func() {
		for _, stop := range r.stops {
			stop()
		}
		os.RemoveAll(dir)
	})
	for _, link := range strings.Fields(links) {
		r.links[link] = onboard.Arc{Rate: 100e6}
		for len(r.cfg.Names) <= max(index(link), index(link[1:])) {
			r.cfg.Names = append(r.cfg.Names, string(rune('a'+len(r.cfg.Names))))
		}
	}
	for i := range r.cfg.Names {
		r.check(os.Mkdir(r.config(i).Dir, 0o700))
	}
	for _, i := range cfg.Controllers {
		r.serveTopology(i)
	}
	return r
}

// start runs every client and controller, and waits for all sessions.
func (r *rig) start() *rig {
	for _, name := range r.cfg.Names {
		r.startClient(name)
	}
	for _, i := range r.cfg.Controllers {
		r.startController(r.cfg.Names[i])
	}
	for _, i := range r.cfg.Controllers {
		r.awaitSessions(r.cfg.Names[i], len(r.cfg.Names))
	}
	return r
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) config(aircraft int) onboard.Config {
	cfg := r.cfg
	cfg.Index, cfg.Dir = aircraft, filepath.Join(r.dir, r.cfg.Names[aircraft])
	return cfg
}

func (r *rig) spawn(name string, run func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() { run(ctx); close(done) }()
	r.stops[name] = func() { cancel(); <-done }
}

func (r *rig) startClient(name string) {
	client := pcc.New(clock.Real{}, r.config(index(name)), plane{r, name}, nil)
	r.change(func() { r.clients[index(name)] = client })
	r.spawn("client "+name, client.Run)
}

func (r *rig) startController(name string) {
	r.spawn("controller "+name, func(ctx context.Context) {
		if err := controllerstub.Run(ctx, r.config(index(name)), onboard.NewReporter(plane{r, name})); err != nil {
			r.t.Error(err)
		}
	})
}

func (r *rig) serveTopology(aircraft int) {
	listener, err := net.Listen("unix", r.config(aircraft).TopologySocket())
	r.check(err)
	r.t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			r.change(func() { r.watchers[aircraft] = append(r.watchers[aircraft], conn) })
		}
	}()
}

// change edits the network, and tells everyone what they can now reach.
func (r *rig) change(edit func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit()
	for aircraft, conns := range r.watchers {
		for _, conn := range conns {
			_ = json.NewEncoder(conn).Encode(r.topology(aircraft)) // fails if that controller was stopped
		}
	}
	for aircraft, client := range r.clients {
		var reachable []netip.Addr
		for _, router := range r.topology(aircraft).Routers {
			reachable = append(reachable, router.ID)
		}
		client.SetReachable(reachable)
	}
}

func (r *rig) set(link string, arc onboard.Arc) { r.change(func() { r.links[link] = arc }) }
func (r *rig) join(link string)                 { r.set(link, onboard.Arc{Rate: 100e6}) }
func (r *rig) cut(link string)                  { r.change(func() { delete(r.links, link) }) }

func (r *rig) topology(viewer int) (t onboard.Topology) {
	for reached := []int{viewer}; len(t.Routers) < len(reached); {
		from := reached[len(t.Routers)]
		t.Routers = append(t.Routers, onboard.Router{
			ID: addr.Aircraft(from), Label: addr.NodeLabel(from), MaxLabels: r.maxLabels, Subnets: r.subnets[from],
		})
		for link, arc := range r.links {
			if !strings.Contains(link, r.cfg.Names[from]) {
				continue
			}
			to := index(link) + index(link[1:]) - from
			arc.From, arc.To = addr.Aircraft(from), addr.Aircraft(to)
			arc.Local, arc.Remote = addr.Beam(from, to), addr.Beam(to, from)
			arc.Label, arc.Cost = addr.AdjacencyLabel(to), 10
			if t.Arcs = append(t.Arcs, arc); !slices.Contains(reached, to) {
				reached = append(reached, to)
			}
		}
	}
	return t
}

// A plane is one aircraft's data plane, and its line to the emulator.
type plane struct {
	*rig
	name string
}

func (p plane) Install(_ context.Context, path pcc.Path) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.jammed {
		return errors.New("jammed")
	}
	p.installed[fmt.Sprint(p.name, path.Match)] = path
	p.changes++
	return nil
}

func (p plane) Remove(_ context.Context, match onboard.Match) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, had := p.installed[fmt.Sprint(p.name, match)]; had {
		delete(p.installed, fmt.Sprint(p.name, match))
		p.changes++
	}
	return nil
}

func (p plane) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var report onboard.Report
	err := json.Unmarshal(line, &report)
	if report.Status != nil {
		p.status[index(p.name)] = *report.Status
	} else if err == nil {
		report.Event["node"] = p.name
		p.events = append(p.events, report.Event)
	}
	return len(line), err
}

func (r *rig) api(controller string) *northbound.Client {
	return northbound.NewClient(r.config(index(controller)).NorthboundSocket())
}

func (r *rig) add(controller string, flow northbound.Flow) {
	r.t.Helper()
	_, err := r.api(controller).Add(r.t.Context(), flow)
	r.check(err)
}

func (r *rig) await(what, want string, get func() string) {
	r.t.Helper()
	nodetest.Eventually(r.t, func() error {
		if got := get(); got != want {
			return fmt.Errorf("%s is %q, want %q", what, got, want)
		}
		return nil
	})
}

func locked[T any](r *rig, get func() T) T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return get()
}

func (r *rig) awaitSessions(controller string, count int) {
	r.t.Helper()
	r.await("the number of sessions", fmt.Sprint(count), func() string {
		if _, err := r.api(controller).List(r.t.Context()); err != nil {
			return err.Error()
		}
		return locked(r, func() string { return fmt.Sprint(r.status[index(controller)].Sessions) })
	})
}

// awaitFlows waits until a controller lists flows such as "video placed a abd acd": name, state, owner, paths.
func (r *rig) awaitFlows(controller string, want ...string) {
	r.t.Helper()
	r.await("the list at "+controller, strings.Join(want, "; "), func() string {
		flows, err := r.api(controller).List(r.t.Context())
		if err != nil {
			return err.Error()
		}
		var lines []string
		for _, f := range flows {
			line := fmt.Sprintf("%s %s %s", f.Name, f.State, f.Owner)
			for _, path := range f.Paths {
				line += " " + strings.Join(path.Nodes, "")
			}
			lines = append(lines, strings.TrimSpace(line))
		}
		return strings.Join(lines, "; ")
	})
}

// lists gives a flow's installed segment lists as "3:bd 1:cD": weights, adjacency SIDs, and node SIDs in capitals.
func (r *rig) lists(flow string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	var lists []string
	for _, path := range r.installed {
		for _, list := range path.Lists {
			text := fmt.Sprint(list.Weight, ":")
			for _, label := range list.Labels {
				if label >= addr.LocalBlock {
					text += string(rune('a' + label - addr.AdjacencyLabel(0)))
				} else {
					text += string(rune('A' + label - addr.NodeLabel(0)))
				}
			}
			if path.Flow == flow {
				lists = append(lists, text)
			}
		}
	}
	return strings.Join(lists, " ")
}

func (r *rig) awaitLists(flow, want string) {
	r.t.Helper()
	r.await("what is installed for "+flow, want, func() string { return r.lists(flow) })
}

// awaitEvents waits until the emulator has heard just these of a flow, each as "kind@controller".
// The operations that carry a decision out are events too, but no part of the flow's history.
func (r *rig) awaitEvents(flow, want string) {
	r.t.Helper()
	r.await("the history of "+flow, want, func() string {
		var kinds []string
		for _, event := range locked(r, func() []map[string]any { return r.events }) {
			if event["flow"] == flow && event["kind"] != "update" {
				kinds = append(kinds, fmt.Sprint(event["kind"], "@", event["node"]))
			}
		}
		return strings.Join(kinds, " ")
	})
}

func udp(name, ends string, port uint16, mbit uint64, priority int) northbound.Flow {
	return northbound.Flow{
		Name: name, From: ends[:1], To: ends[1:], Rate: mbit * 1e6, Priority: priority, Protocol: 17, Port: port,
	}
}
