package analysis_test

import (
	"bufio"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/sdcs"
)

// A chain is a testbed of a, b and c, on which iperf3 and ping are the judges of the analysis.
type chain struct {
	*testing.T
	*emu.Testbed
	out string
}

// A fault loses packets from a to c until it is mended.
type fault struct {
	want        string // where, and why
	start, undo func(chain)
	// pingOnly is for one that makes a's kernel refuse packets, which ends iperf3.
	pingOnly bool
}

func (c chain) shell(aircraft, script string) {
	c.Helper()
	if out, err := c.Command(c.Context(), aircraft, "sh", "-ec", script).CombinedOutput(); err != nil {
		c.Fatalf("%s: %v: %s", script, err, out)
	}
}

func onLink(want, one, other string, bad, good emu.Override) fault {
	set := func(o emu.Override) func(chain) {
		return func(c chain) {
			if err := c.SetLink(c.Context(), one, other, o); err != nil {
				c.Fatal(err)
			}
		}
	}
	return fault{want: want, start: set(bad), undo: set(good)}
}

func onAircraft(want, aircraft, bad, good string) fault {
	return fault{
		want: want, start: func(c chain) { c.shell(aircraft, bad) }, undo: func(c chain) { c.shell(aircraft, good) },
	}
}

var (
	slow, fast   = emu.Override{Rate: new(uint64(100e3))}, emu.Override{Rate: new(uint64(1e9))}
	cut, restore = emu.Override{Down: new(true)}, emu.Override{Down: new(false)}

	sourceQueue  = onLink("ab queue full", "a", "b", slow, fast)
	transitQueue = onLink("bc queue full", "b", "c", slow, fast)
	channelLoss  = onLink("bc channel loss", "b", "c", emu.Override{Loss: new(0.4)}, emu.Override{Loss: new(0.0)})
	brokenBeam   = onLink("bc beam broke", "b", "c", cut, restore)
	noRoute      = onAircraft("b no route", "b", "ip route add unreachable 10.0.0.3", "ip route del unreachable 10.0.0.3")
	expiry       = onAircraft("b ttl expired", "a", "echo 1 >/proc/sys/net/ipv4/ip_default_ttl",
		"echo 64 >/proc/sys/net/ipv4/ip_default_ttl")
	// Routing withdraws a's route to c.
	noRouteAtSource = fault{"a no route", brokenBeam.start, brokenBeam.undo, true}

	staticMishaps = []fault{sourceQueue, transitQueue, channelLoss, brokenBeam, noRoute, expiry}
)

func TestAgainstIperf3AndPing(t *testing.T) {
	t.Parallel()
	for dataplane, mishaps := range map[string][]fault{
		"none": staticMishaps,
		"ebpf": {sourceQueue, transitQueue, channelLoss, expiry, noRouteAtSource},
		"user": {sourceQueue, expiry, noRouteAtSource},
	} {
		t.Run(dataplane, func(t *testing.T) { t.Parallel(); holdToTools(t, "relay", dataplane, mishaps) })
	}
}

func TestStockKernelAgainstIperf3AndPing(t *testing.T) {
	nodetest.Need(t, "netem", linkshaper.Probe("netem"))
	t.Run("none", func(t *testing.T) { holdToTools(t, "netem", "none", staticMishaps) })
	t.Run("mpls", func(t *testing.T) { holdToTools(t, "netem", "mpls", []fault{sourceQueue}) })
}

func startChain(t *testing.T, shaper, dataplane string) chain {
	for _, tool := range []string{"ping", "iperf3"} {
		_, err := exec.LookPath(tool)
		nodetest.Need(t, tool, err)
	}
	stack, options := "none", emu.Options{Out: filepath.Join(t.TempDir(), "run"), Shaper: shaper, SkipReport: true}
	if dataplane != "none" {
		_, err := sdcs.ChooseDataplane(dataplane)
		nodetest.Need(t, dataplane, err)
		stack, options.Dataplane = "sdabn", dataplane
	}
	c := chain{t, emutest.StartYAML(t, `
duration: 1h
stack: `+stack+`
radio: {buffer: 8KiB}
aircraft: [{name: a, role: control}, {name: b}, {name: c}]
links:
  - {between: [a, b], rate: 1Gbit, delay: 1ms, loss: 0%}
  - {between: [b, c], rate: 1Gbit, delay: 1ms, loss: 0%}
`, options), options.Out}
	if stack == "none" {
		const route = "ip route add 10.0.0.%d via 10.0.0.%d dev beam%d onlink src 10.0.0.%d metric 9\n"
		c.shell("a", fmt.Sprintf(route+route, 2, 2, 0, 1, 3, 2, 0, 1))
		c.shell("b", fmt.Sprintf(route+route, 1, 1, 0, 2, 3, 3, 1, 2))
		c.shell("c", fmt.Sprintf(route, 1, 2, 0, 3))
	}
	return c
}

// A tool is a program whose output is being read.
type tool struct {
	c    chain
	pid  int // on its aircraft
	done chan struct{}

	mu   sync.Mutex
	text string
	// Each line is searched once, since a guest without KVM has no time to spare.
	searches map[string]*search
}

type search struct {
	pattern *regexp.Regexp
	done    int // bytes of the text
	found   []uint64
}

func (c chain) start(aircraft, line string) *tool {
	cmd := c.Command(c.Context(), aircraft, "sh", "-c", "echo pid $$; exec "+line+" 2>&1")
	out, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil {
		c.Fatalf("%s did not start", line)
	}
	p := &tool{c: c, done: make(chan struct{}), searches: map[string]*search{}}
	go func() {
		defer close(p.done)
		for lines := bufio.NewScanner(out); lines.Scan(); {
			p.mu.Lock()
			p.text += lines.Text() + "\n"
			p.mu.Unlock()
		}
		_ = cmd.Wait() // it is interrupted
	}()
	p.pid = int(p.await(`pid (\d+)`, 1)[0])
	return p
}

// numbers gives those that a pattern's groups match, in all of the output so far.
func (p *tool) numbers(pattern string) []uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.searches[pattern] == nil {
		p.searches[pattern] = &search{pattern: regexp.MustCompile(pattern)}
	}
	s := p.searches[pattern]
	for _, match := range s.pattern.FindAllStringSubmatch(p.text[s.done:], -1) {
		for _, group := range match[1:] {
			n, _ := strconv.ParseUint(group, 10, 64)
			s.found = append(s.found, n)
		}
	}
	s.done = len(p.text)
	return s.found
}

func (p *tool) await(pattern string, count int) (all []uint64) {
	p.c.Helper()
	nodetest.Eventually(p.c, func() error {
		if all = p.numbers(pattern); len(all) >= count {
			return nil
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		return fmt.Errorf("fewer than %d of %q in\n%s", count, pattern, p.text)
	})
	return all
}

func (p *tool) interrupt() {
	p.c.shell("a", fmt.Sprint("kill -", int(syscall.SIGINT), " ", p.pid))
	ctx, cancel := context.WithTimeout(p.c.Context(), time.Minute)
	defer cancel()
	select {
	case <-p.done:
	case <-ctx.Done():
		p.c.Fatal("it did not end")
	}
}

// counts is what iperf3 and ping say of one fault.
type counts struct {
	port               int
	sent, lost, newest uint64 // datagrams; the server knows of none after the newest that it read
	pings, unanswered  uint64
}

func (c chain) suffer(m fault, port int) counts {
	const answer, silence = `bytes from .*icmp_seq=(\d+)`, `no answer yet for icmp_seq=(\d+)`
	var server, client *tool
	if !m.pingOnly {
		server = c.start("c", fmt.Sprint("iperf3 -s -1 -4 --forceflush -p ", port))
		server.await(`listening on (\d+)`, 1)
		client = c.start("a", fmt.Sprint("iperf3 -c c -u -b 600k -l 500 -t 0 -i 0.1 --forceflush -p ", port))
		client.await(`(\d+) .Bytes`, 1)
	}
	ping := c.start("a", "ping -n -O -i 0.02 c")
	ping.await(answer, 1)
	m.start(c)
	ping.await(silence, len(ping.numbers(silence))+30)
	m.undo(c)
	// Once pings that were sent since then come back, no more are lost.
	mended := slices.Max(ping.numbers(`icmp_seq=(\d+)`))
	nodetest.Eventually(c, func() error {
		if got := ping.numbers(answer); len(got) < 10 || got[len(got)-10] <= mended ||
			got[len(got)-1]-got[len(got)-10] != 9 {
			return fmt.Errorf("ping has no run of answers after %d", mended)
		}
		return nil
	})
	ping.interrupt()
	answered := ping.numbers(answer)
	n := counts{
		port: port, pings: ping.await(`(\d+) packets transmitted`, 1)[0],
		unanswered: slices.Max(answered) - uint64(len(answered)),
	}
	if !m.pingOnly {
		client.interrupt()
		theirs := server.await(`(\d+)/(\d+) .*receiver`, 2)
		n.sent, n.lost, n.newest = client.await(`/(\d+) .*sender`, 1)[0], theirs[0], theirs[1]
	}
	return n
}

func holdToTools(t *testing.T, shaper, dataplane string, mishaps []fault) {
	c := startChain(t, shaper, dataplane)
	var theirs []counts
	for i, m := range mishaps {
		theirs = append(theirs, c.suffer(m, 5201+i))
	}
	summary, err := c.Stop()
	if err != nil {
		t.Fatal(err)
	}
	r := analyze(t, summary.Out)
	ofProtocol := func(protocol string) []analysis.Flow {
		return slices.DeleteFunc(slices.Clone(r.Flows), func(f analysis.Flow) bool { return f.Protocol != protocol })
	}
	requests, replies := ofProtocol("ping"), ofProtocol("ping-reply")
	if len(requests) != len(mishaps) || len(replies) != len(mishaps) {
		t.Fatalf("%d flows of pings and %d of answers, for %d runs of ping", len(requests), len(replies), len(mishaps))
	}
	for i, m := range mishaps {
		n, ping := theirs[i], requests[i]
		expect(t, m.want+": pings", ping.Sent, n.pings)
		expect(t, m.want+": pings unanswered, of "+fate(ping), ping.Lost+replies[i].Lost, n.unanswered)
		blamed := ping
		if !m.pingOnly {
			at := slices.IndexFunc(r.Flows, func(f analysis.Flow) bool {
				return f.Protocol == "udp" && f.Destination == fmt.Sprint("10.0.0.3:", n.port)
			})
			blamed = r.Flows[at]
			// iperf3 does not count its first datagram, and counts one that the interrupt keeps from being sent.
			if sent := blamed.Sent - 1; sent != n.sent && sent != n.sent-1 ||
				blamed.Lost != n.lost || blamed.Received <= n.newest-n.lost {
				t.Errorf("%s: got %s; iperf3 has %+v", m.want, fate(blamed), n)
			}
		}
		if len(blamed.Losses) == 0 || !strings.HasSuffix(fate(analysis.Flow{Losses: blamed.Losses[:1]}), " at "+m.want) {
			t.Errorf("got %s, want most at %s", fate(blamed), m.want)
		}
		if blamed.DelayFrom != "queue" || strings.Contains(blamed.Notes.String(), "source queue") {
			t.Errorf("%s is timed from %q, with notes %q", blamed.Name, blamed.DelayFrom, blamed.Notes)
		}
		// A full buffer takes 650 ms at the slow rate.
		if strings.HasSuffix(m.want, "queue full") && blamed.Delay.Max < 200 {
			t.Errorf("%s: the longest delay is %v ms", m.want, blamed.Delay.Max)
		}
	}
}

func TestAODVsQueueAgainstPing(t *testing.T) {
	t.Parallel()
	_, err := exec.LookPath("ping")
	nodetest.Need(t, "ping", err)
	options := emu.Options{Out: filepath.Join(t.TempDir(), "run"), SkipReport: true}
	c := chain{
		t, emutest.StartYAML(t, "{stack: aodv, aircraft: [{name: a}, {name: b}], links: [{between: [a, b], loss: 0%}]}",
			options),
		options.Out,
	}
	c.shell("a", "ping -c 1 -w 60 b")
	burst := c.start("a", "ping -n -l 200 -c 200 -W 5 b")
	answered := burst.await(`200 packets transmitted, (\d+) received`, 1)[0]
	summary, err := c.Stop()
	if err != nil {
		t.Fatal(err)
	}
	flows := analyze(t, summary.Out).Flows
	requests, replies := flows[len(flows)-2], flows[len(flows)-1]
	expect(t, "sent", requests.Sent, 200)
	expect(t, "requests", fate(requests), fmt.Sprintf("%d by ab, %d at aomni queue full", replies.Sent, 200-replies.Sent))
	// Ping gives up on answers that take twice as long as any before them.
	if replies.Received < answered || answered == 0 {
		t.Errorf("answers: %s; ping has %d", fate(replies), answered)
	}
}

func TestTheCaptureOutlivesWhatAProgramChanges(t *testing.T) {
	t.Parallel()
	c := startChain(t, "auto", "none")
	c.shell("a", "tc qdisc replace dev beam0 root pfifo; ping -c 1 -w 60 b")
	c.shell("b", "ip link del beam1; ip link del mirror0; ping -c 1 -w 60 a")
	summary, err := c.Stop()
	if err != nil {
		t.Fatal(err)
	}
	r := analyze(t, summary.Out)
	for name, want := range map[string]string{
		"ping a > b": "aircraft changed", "ping b > a": "source queue not captured; aircraft changed",
	} {
		f := flowNamed(t, r, name)
		expect(t, "received of "+name, f.Received, f.Sent)
		expect(t, "notes of "+name, f.Notes.String(), want)
	}
}
