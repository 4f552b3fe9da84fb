package daemon

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	// A link that loses more than this may never carry an adjacency, so nobody waits for it.
	hopelessLoss = 0.5
	// stallLimit is how long a start may go with no process getting any further.
	stallLimit = 60 * time.Second
	// A process that dies this often during the start will not get better.
	crashLimit = 5
)

// An expectation is what the on-board software should come to know, given the links in force.
type expectation struct {
	group     []int   // of each aircraft, joined by beams
	omniGroup []int   // likewise on the channel to the controller, if that is another
	beams     [][]int // of each aircraft, that should have an adjacency
	peers     [][]int // the aircraft at the far end of each of those beams
	size      []int   // aircraft in each group
	arcs      []int   // in each group
	exact     bool    // nothing else can have an adjacency
}

// groups labels each of so many aircraft with one member of its connected group.
func groups(count int, pairs []pair) []int {
	group := make([]int, count)
	for i := range group {
		group[i] = i
	}
	root := func(i int) int {
		for group[i] != i {
			group[i], i = group[group[i]], group[i]
		}
		return i
	}
	for _, p := range pairs {
		group[root(p[0])] = root(p[1])
	}
	for i := range group {
		group[i] = root(i)
	}
	return group
}

func (d *daemon) expect() *expectation {
	if d.scenario.OnOmni() {
		return d.expectForwarders()
	}
	count := len(d.aircraft)
	e := &expectation{beams: make([][]int, count), peers: make([][]int, count), size: make([]int, count), arcs: make([]int, count), exact: true}
	var pairs []pair
	for _, link := range d.links.inForce {
		p := pairOf(link)
		if link.Loss > hopelessLoss || d.aircraft[p[0]].spec.Router != "" || d.aircraft[p[1]].spec.Router != "" {
			e.exact = false
			continue
		}
		pairs = append(pairs, p)
		e.beams[p[0]], e.beams[p[1]] = append(e.beams[p[0]], link.A.Beam), append(e.beams[p[1]], link.B.Beam)
		e.peers[p[0]], e.peers[p[1]] = append(e.peers[p[0]], p[1]), append(e.peers[p[1]], p[0])
	}
	e.group = groups(count, pairs)
	for i, g := range e.group {
		e.size[g]++
		e.arcs[g] += len(e.beams[i])
	}
	if d.scenario.Control == scenario.ControlOmni {
		pairs = nil
		for _, h := range d.links.model.Omni {
			if h.Loss <= hopelessLoss {
				pairs = append(pairs, pair{h.A, h.B})
			}
		}
		e.omniGroup = groups(count, pairs)
	}
	return e
}

// controls tells whether a controller can both see an aircraft and talk to it.
func (e *expectation) controls(controller, aircraft int) bool {
	return e.group[controller] == e.group[aircraft] && (e.omniGroup == nil || e.omniGroup[controller] == e.omniGroup[aircraft])
}

func (e *expectation) agrees(got, want int) bool { return got == want || got > want && !e.exact }

// unconverged counts the processes that do not agree with the links, and says what one of them lacks.
func (d *daemon) unconverged() (count int, example string) {
	e := d.expect()
	for _, a := range d.aircraft {
		for _, p := range a.processes {
			if lack := d.lack(e, a, p); lack != "" {
				if count++; count == 1 {
					example = fmt.Sprintf("the %s on %s %s", p.name, a.spec.Name, lack)
				}
			}
		}
	}
	return count, example
}

func (d *daemon) lack(e *expectation, a *aircraft, p *process) string {
	i := a.config.Index
	size, arcs := e.size[e.group[i]], e.arcs[e.group[i]]
	status, reported := p.reported()
	switch {
	case p.name == "ospfd":
		return d.frrLack(e, a)
	case !reported && p.foreign, p.idle.Load():
		return ""
	case !reported:
		return "has not started"
	case p.name == Forwarder:
		return d.forwarderLack(e, a, status)
	case p.name == Switch && status.Sessions < len(a.Beams):
		return fmt.Sprintf("has %d of %d DLEP sessions", status.Sessions, len(a.Beams))
	case p.name != Platform && p.name != Controller:
		return ""
	}
	if p.name == Platform {
		for _, b := range e.beams[i] {
			if !slices.Contains(status.Adjacent, b) {
				return "has no full adjacency on " + addr.BeamName(b)
			}
		}
	}
	if !e.agrees(status.Routers, size) || !e.agrees(status.Arcs, arcs) {
		return fmt.Sprintf("sees %d of %d aircraft and %d of %d links", status.Routers, size, status.Arcs/2, arcs/2)
	}
	sessions := 0
	for other, b := range d.aircraft {
		if p.name == Controller && b.process(Platform) != nil && e.controls(i, other) {
			sessions++
		}
	}
	if status.Sessions < sessions {
		return fmt.Sprintf("has %d of %d PCEP sessions", status.Sessions, sessions)
	}
	return ""
}

// converge waits until the on-board software agrees with the links, calling
// check with what is lacking each time that it does not.
func (d *daemon) converge(ctx context.Context, check func(count int, example string) error) error {
	for {
		changed := d.changed.watch()
		d.mu.Lock()
		count, example := d.unconverged()
		d.mu.Unlock()
		recheck := 100 * time.Millisecond // FRR reports nothing
		if count == 0 {
			if example, _ = d.requestFlows(ctx); example == "" {
				return ctx.Err()
			}
			recheck = 5 * time.Millisecond
		}
		if err := check(count, example); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(recheck):
		case <-changed:
			time.Sleep(time.Duration(len(d.aircraft)) * 100 * time.Microsecond) // statuses come in crowds
		}
	}
}

func (d *daemon) awaitReady(ctx context.Context) error {
	fewest, last := 0, ""
	improved, told := time.Now(), time.Now()
	return d.converge(ctx, func(count int, example string) error {
		if count < fewest || count == fewest && example != last || last == "" {
			fewest, last, improved = count, example, time.Now()
		}
		if time.Since(told) > 2*time.Second {
			d.progress("converging: %s", example)
			told = time.Now()
		}
		if time.Since(improved) > stallLimit+time.Duration(len(d.aircraft))*time.Second {
			return fmt.Errorf("the network did not converge: %s; see the logs in %s", example, d.folder.path)
		}
		return d.crashLoop()
	})
}

func (d *daemon) crashLoop() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, a := range d.aircraft {
		for _, p := range a.processes {
			if health := p.service.Health(); health.Restarts >= crashLimit {
				path := d.folder.logPath(d.logName(a, p))
				log, _ := os.ReadFile(path)
				lines := strings.Split(strings.TrimSpace(string(log)), "\n")
				return fmt.Errorf("the %s on %s keeps ending, with status %d; %s ends: %s", p.name, a.spec.Name, health.Status, path, lines[len(lines)-1])
			}
		}
	}
	return nil
}
