package dataplane

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// switchEnv turns the test binary into a switch, which a test can kill.
const switchEnv = "AIRBED_TEST_SWITCH"

func TestMain(m *testing.M) {
	if os.Getenv(switchEnv) != "" {
		serveChanges()
		return
	}
	os.Exit(m.Run())
}

// serveChanges reads a Config and then Changes, and answers each with its error's text.
func serveChanges() {
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	answer := func(err error) {
		var text string
		if err != nil {
			text = err.Error()
		}
		out.Encode(text)
	}
	var cfg onboard.Config
	if in.Decode(&cfg) != nil {
		return
	}
	plane, err := Open(clock.Real{}, cfg.Dataplane, cfg)
	answer(err)
	for err == nil {
		var change Change
		if err = in.Decode(&change); err == nil {
			answer(plane.Apply(change))
		}
	}
}

type testSwitch struct {
	cmd *exec.Cmd
	in  io.Writer
	out *json.Decoder
}

func (s *testSwitch) ask(request any) error {
	var answer string
	if err := errors.Join(json.NewEncoder(s.in).Encode(request), s.out.Decode(&answer)); err != nil {
		return err
	}
	if answer != "" {
		return errors.New(answer)
	}
	return nil
}

// The rig's aircraft. Each has a beam to every other, numbered like the aircraft it points at.
const (
	a = iota
	b
	c
	d
	fleet
)

type rig struct {
	testing.TB
	name     string
	fab      *fabric.Fabric
	shaper   *linkshaper.Shaper
	switches [fleet]*testSwitch
	drop     [fleet]float64
}

// conform runs a test on every data plane.
func conform(t *testing.T, test func(*rig)) {
	t.Parallel()
	for _, name := range Names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newRig(t, name))
		})
	}
}

func newRig(t testing.TB, name string) *rig {
	needPlane(t, name)
	r := &rig{TB: t, name: name, fab: nodetest.Fabric(t, fabric.Spec{Aircraft: fleet, Beams: fleet})}
	var err error
	r.shaper, err = linkshaper.Open("auto", r.fab, linkshaper.Options{})
	r.must(err)
	t.Cleanup(func() {
		for i := range fleet {
			r.kill(i)
		}
		r.shaper.Close()
	})
	var mesh []linkshaper.Link
	for j := range fleet {
		for i := range j {
			mesh = append(mesh, link(i, j, 1e9))
		}
	}
	r.must(r.shaper.Apply(mesh))
	return r
}

var (
	probing sync.Mutex
	probes  = map[string]error{}
)

func needPlane(t testing.TB, name string) {
	probing.Lock()
	defer probing.Unlock()
	if _, tried := probes[name]; !tried {
		probes[name] = nodetest.Fabric(t, fabric.Spec{Aircraft: 1}).Aircraft[a].Do(func() error {
			plane, err := Open(clock.Real{}, name, onboard.Config{})
			if err != nil {
				return err
			}
			return plane.Close()
		})
	}
	nodetest.Need(t, name, probes[name])
}

func link(i, j int, rate uint64) linkshaper.Link {
	return linkshaper.Link{
		A: linkshaper.End{Aircraft: i, Beam: j}, B: linkshaper.End{Aircraft: j, Beam: i},
		Channel: linkshaper.Channel{Rate: rate},
	}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) start(i int) {
	r.Helper()
	self, err := os.Executable()
	r.must(err)
	cmd := exec.Command(self)
	cmd.Env, cmd.Stderr = append(os.Environ(), switchEnv+"=1"), os.Stderr
	in, err := cmd.StdinPipe()
	r.must(err)
	out, err := cmd.StdoutPipe()
	r.must(err)
	r.must(r.fab.Aircraft[i].Start(cmd))
	r.switches[i] = &testSwitch{cmd, in, json.NewDecoder(out)}
	r.must(r.switches[i].ask(onboard.Config{Index: i, Beams: fleet, Dataplane: r.name, Drop: r.drop[i]}))
}

func (r *rig) kill(i int) {
	if s := r.switches[i]; s != nil {
		s.cmd.Process.Kill()
		s.cmd.Wait()
		r.switches[i] = nil
	}
}

// apply starts the aircraft's switch if it is not running.
func (r *rig) apply(i int, change Change) {
	r.Helper()
	if r.switches[i] == nil {
		r.start(i)
	}
	r.must(r.switches[i].ask(change))
}

func hop(from, to int, labels ...uint32) NextHop {
	return NextHop{Beam: to, Addr: addr.Beam(to, from), MAC: [6]byte(addr.BeamMAC(to, from)), Labels: labels}
}

func weigh(weight uint32, hop NextHop) NextHop {
	hop.Weight = weight
	return hop
}

func prefixOf(i int) netip.Prefix { return netip.PrefixFrom(addr.Aircraft(i), 32) }

func routeTo(i int, via ...NextHop) Change {
	return Change{Routes: []Route{{prefixOf(i), via}}}
}

func policyFor(m onboard.Match, via ...NextHop) Change {
	return Change{Policies: []Policy{{m, via}}}
}

var node, adjacency = addr.NodeLabel, addr.AdjacencyLabel

// chainTable is an aircraft's table for shortest paths along a-b-c-d, with an adjacency label for every beam.
func chainTable(i int) Change {
	change := Change{Whole: true, Labels: []LabelRoute{{Label: node(i)}}}
	for j := range fleet {
		if j == i {
			continue
		}
		next := hop(i, j)
		if j > i+1 {
			next = hop(i, i+1, node(j))
		} else if j < i-1 {
			next = hop(i, i-1, node(j))
		}
		change.Routes = append(change.Routes, Route{prefixOf(j), []NextHop{next}})
		change.Labels = append(change.Labels,
			LabelRoute{node(j), []NextHop{next}}, LabelRoute{adjacency(j), []NextHop{hop(i, j)}})
	}
	return change
}

func (r *rig) chain() {
	for i := range fleet {
		r.apply(i, chainTable(i))
	}
}

// deepest gives a's next hop to d under the most labels: they bounce a packet between b and c.
func deepest() NextHop {
	var labels []uint32
	for i := range addr.MaxLabels - 1 {
		labels = append(labels, adjacency(c-i%2))
	}
	return hop(a, b, append(labels, adjacency(d))...)
}

// hostBehind makes a host at 192.168.i.2, on a subnet that aircraft i is the gateway to.
func (r *rig) hostBehind(i int) (*fabric.Namespace, netip.Addr) {
	host, err := fabric.NewNamespace()
	r.must(err)
	r.Cleanup(host.Close)
	var handle netns.NsHandle
	r.must(host.Do(func() (err error) { handle, err = netns.Get(); return }))
	defer handle.Close()
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.PeerNamespace = "lan0", "lan0", netlink.NsFd(handle)
	r.must(r.fab.Aircraft[i].Netlink().LinkAdd(pair))
	for end, in := range []*netlink.Handle{r.fab.Aircraft[i].Netlink(), host.Netlink()} {
		link, err := in.LinkByName("lan0")
		r.must(err)
		address, err := netlink.ParseAddr(fmt.Sprintf("192.168.%d.%d/24", i, end+1))
		r.must(errors.Join(err, in.AddrAdd(link, address), in.LinkSetUp(link)))
	}
	r.must(host.Netlink().RouteAdd(&netlink.Route{Gw: net.IPv4(192, 168, byte(i), 1)}))
	return host, netip.AddrFrom4([4]byte{192, 168, byte(i), 2})
}

func (r *rig) setOption(conn syscall.Conn, level, option, value int) {
	r.Helper()
	raw, err := conn.SyscallConn()
	r.must(err)
	r.must(raw.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), level, option, value) }))
	r.must(err)
}

func (r *rig) addAddress(i int, address netip.Addr) {
	r.Helper()
	in := r.fab.Aircraft[i].Netlink()
	loopback, err := in.LinkByName("lo")
	r.must(err)
	r.must(in.AddrAdd(loopback, &netlink.Addr{IPNet: netlink.NewIPNet(address.AsSlice())}))
}
