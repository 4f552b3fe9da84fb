package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/nlwatch"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	changesEvery = 200 * time.Millisecond
	// A command or a short script sends several notifications. Its one warning waits until none has come for this long.
	changesQuiet = time.Second
)

// changes follows what users' programs do to the network that airbed has set up on their aircraft.
// Nothing is undone: the change may be the experiment.
type changes struct {
	mu       sync.Mutex
	watcher  *nlwatch.Watcher
	aircraft []watched
	pending  map[*subject]time.Time // of its last change

	// launching is held for reading from before a process starts until it is in pids.
	launching sync.RWMutex
	pids      sync.Map // of airbed's own processes, past and present
}

// watched is one aircraft's subjects. It is zero until a user's program runs there.
type watched struct {
	interfaces map[int]*subject // by index
	tables     *subject         // routes, rules, neighbours and nftables
}

// A subject is what one warning is about: an interface, or an aircraft's tables.
type subject struct {
	aircraft  int
	built     netlink.LinkAttrs // zero for the tables
	addresses []netlink.Addr
	newName   string
	done      change // so far
	told      change
}

// watchChanges comes before any program runs on an aircraft.
func (d *daemon) watchChanges() (err error) {
	c := &d.changes
	if c.watcher, err = nlwatch.New(); err != nil {
		return err
	}
	c.aircraft, c.pending = make([]watched, len(d.aircraft)), map[*subject]time.Time{}
	go d.followChanges(d.closing)
	go supervise.OnStop(d.closing, d.warnStopped)
	return nil
}

// watch comes before a user's program runs on an aircraft. The others are not watched, since
// every subscription on the host makes the kernel slower to change any link or route.
func (d *daemon) watch(aircraft int) {
	d.changes.mu.Lock()
	defer d.changes.mu.Unlock()
	d.watchLocked(aircraft)
}

func (d *daemon) watchLocked(i int) {
	c, a := &d.changes, d.aircraft[i]
	if c.aircraft[i].tables != nil {
		return
	}
	w := watched{interfaces: map[int]*subject{}, tables: &subject{aircraft: i}}
	c.aircraft[i] = w
	// In the other order, the making of an interface could be read as taking it down.
	err := errors.Join(w.record(a), d.shaper.Watch(i), c.watcher.Add(a.Namespace, i, routeNotifications))
	if d.dataplane == "mpls" { // the only user of nftables
		err = errors.Join(err, c.watcher.Add(a.Namespace, i, nftablesNotifications))
	}
	if err != nil {
		d.warn("watch "+a.spec.Name, "%s: changes that programs make to its interfaces may go unnoticed: %v", a.spec.Name, err)
	}
}

// record notes an aircraft's interfaces and addresses as they are now.
func (w watched) record(a *aircraft) (err error) {
	var links []netlink.Link
	var addresses []netlink.Addr
	// A switch that is starting adds interfaces.
	for err = netlink.ErrDumpInterrupted; errors.Is(err, netlink.ErrDumpInterrupted); {
		if links, err = a.Netlink().LinkList(); err == nil {
			addresses, err = a.Netlink().AddrList(nil, netlink.FAMILY_V4)
		}
	}
	for _, link := range links {
		if link.Attrs().RawFlags&unix.IFF_UP != 0 { // which the kernel's fallback tunnels are not
			w.interfaces[link.Attrs().Index] = newSubject(a.config.Index, link.Attrs())
		}
	}
	for _, address := range addresses {
		if s := w.interfaces[address.LinkIndex]; s != nil {
			s.addresses = append(s.addresses, address)
		}
	}
	return err
}

func newSubject(aircraft int, link *netlink.LinkAttrs) *subject {
	return &subject{aircraft: aircraft, built: netlink.LinkAttrs{
		Name: link.Name, MTU: link.MTU, HardwareAddr: link.HardwareAddr, MasterIndex: link.MasterIndex,
	}}
}

func (d *daemon) followChanges(ctx context.Context) {
	for ticks := time.Tick(changesEvery); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			d.checkChanges(changesQuiet)
		}
	}
}

// warnOfChanges warns of every change so far. The caller may hold mu or not.
func (d *daemon) warnOfChanges() { d.checkChanges(0) }

func (d *daemon) checkChanges(quiet time.Duration) {
	c := &d.changes
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, altered := range d.shaper.Alterations() {
		d.watchLocked(altered.Aircraft) // if the change came from outside the testbed
		found := false
		for _, s := range c.aircraft[altered.Aircraft].interfaces {
			if s.built.Name == altered.Interface {
				found = true
				c.note(s, queuesChanged.when(!altered.Replaced)|rootReplaced.when(altered.Replaced))
			}
		}
		if name := d.names[altered.Aircraft]; !found {
			d.warn("gone "+name+" "+altered.Interface, "%s: %s is gone, down or renamed, and its queues are not airbed's; its links may carry nothing",
				name, altered.Interface)
		}
	}
	c.watcher.Read(d.notified)
	for _, s := range slices.SortedFunc(maps.Keys(c.pending), func(a, b *subject) int {
		return cmp.Or(a.aircraft-b.aircraft, cmp.Compare(a.built.Name, b.built.Name))
	}) {
		if time.Since(c.pending[s]) < quiet {
			continue
		}
		delete(c.pending, s)
		d.warn(fmt.Sprint("change ", s.aircraft, " ", s.built.Name, " ", s.done), "%s: %s", d.names[s.aircraft], s.describe())
		s.told = s.done
	}
}

func (c *changes) note(s *subject, what change) {
	if what&^s.done != 0 && s.told&(deleted|moved) == 0 {
		s.done |= what
		c.pending[s] = time.Now()
	}
}

// byUser tells whether a netlink port is the PID of a process that is not one of airbed's.
func (c *changes) byUser(port uint32) bool {
	pid := int(int32(port))
	c.launching.Lock()
	defer c.launching.Unlock()
	_, own := c.pids.Load(pid)
	return pid > 0 && !own && pid != os.Getpid()
}

// warnRestart tells of the first death of a process that is kept running.
func (d *daemon) warnRestart(a *aircraft, p *process) {
	d.warn("restart "+a.spec.Name, "%s: on-board processes died, the %s first; airbed restarts them each time, and events.jsonl has every exit",
		a.spec.Name, p.name)
}

// warnStopped takes the PID of a child that a signal has stopped.
func (d *daemon) warnStopped(pid int) {
	c := &d.changes
	c.launching.Lock()
	owner, own := c.pids.Load(pid)
	c.launching.Unlock()
	if o, _ := owner.(onBoard); own {
		d.warn("stop "+o.aircraft, "%s: on-board processes were stopped by a signal, the %s first; they do nothing until SIGCONT, and the links are still shaped",
			o.aircraft, o.process)
	}
}

type onBoard struct{ aircraft, process string }

// startOnBoard starts a process of an aircraft, and notes it if it is part of the stack.
func (d *daemon) startOnBoard(a *aircraft, p *process, start func() (*supervise.Process, error)) (*supervise.Process, error) {
	stack := !p.foreign || d.scenario.Stack == scenario.StackFRR && slices.Contains(frrDaemons, p.name)
	if !stack {
		d.watch(a.config.Index)
	}
	d.changes.launching.RLock()
	defer d.changes.launching.RUnlock()
	started, err := start()
	if err == nil && stack {
		d.changes.pids.Store(started.PID(), onBoard{a.spec.Name, p.name})
	}
	return started, err
}

func (s *subject) isBeam() bool {
	return len(s.built.HardwareAddr) == 6 && [3]byte(s.built.HardwareAddr) == [3]byte(addr.BeamMAC(0, 0))
}
