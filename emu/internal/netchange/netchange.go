// Package netchange notices what users' programs do to the network that airbed has set up on their aircraft, and
// warns of it. Nothing is undone: the change may be the experiment.
package netchange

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

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/nlwatch"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	checkEvery = 200 * time.Millisecond
	// A command or a short script sends several notifications. Its one warning waits until none has come for this long.
	quietFor = time.Second
)

// A Fleet is the aircraft and their processes, as a fleet.Fleet.
type Fleet interface {
	Aircraft(index int) *stacks.Aircraft
	InStack(pid int) bool
}

// Config is what a Monitor watches.
type Config struct {
	Clock    clock.Clock
	Fleet    Fleet
	Aircraft int // how many
	Shaper   *linkshaper.Shaper
	Kernel   stacks.KernelState
	Captured bool // the capture has tc filters on the aircraft
	// Event writes a line of events.jsonl, from keys and values in turn.
	Event func(kind string, fields ...any)
}

// A Monitor follows the changes. Its methods are safe for any goroutine.
type Monitor struct {
	config Config

	mu       sync.Mutex
	watcher  *nlwatch.Watcher
	aircraft []watched
	pending  map[*subject]time.Time // of its last change
	lastRead time.Time              // a change that is read next was made after this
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
	mtu       int // now
	mac       string
	done      change // so far
	reported  change
}

// Start watches until ctx ends. It comes before any program runs on an aircraft.
func Start(ctx context.Context, config Config) (*Monitor, error) {
	watcher, err := nlwatch.New()
	if err != nil {
		return nil, err
	}
	c := &Monitor{
		config: config, watcher: watcher, aircraft: make([]watched, config.Aircraft), pending: map[*subject]time.Time{},
		lastRead: config.Clock.Now(),
	}
	go func() {
		for clock.Sleep(ctx, config.Clock, checkEvery) == nil {
			c.check(quietFor)
		}
	}()
	return c, nil
}

// Watch comes before a user's program runs on an aircraft. The others are not watched, since
// every subscription on the host makes the kernel slower to change any link or route.
func (c *Monitor) Watch(aircraft int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.watchLocked(aircraft)
}

func (c *Monitor) watchLocked(i int) {
	a := c.config.Fleet.Aircraft(i)
	if c.aircraft[i].tables != nil {
		return
	}
	w := watched{interfaces: map[int]*subject{}, tables: &subject{aircraft: i}}
	c.aircraft[i] = w
	// In the other order, the making of an interface could be read as taking it down.
	err := errors.Join(w.record(a), c.config.Shaper.Watch(i), c.watcher.Add(a.Namespace, i, routeNotifications))
	if a.Config.Dataplane == "mpls" { // the only user of nftables
		err = errors.Join(err, c.watcher.Add(a.Namespace, i, nftablesNotifications))
	}
	if err != nil {
		name := a.Config.Name()
		a.Warn("watch "+name, "%s: changes that programs make to its interfaces may go unnoticed: %v", name, err)
	}
}

// record notes an aircraft's interfaces and addresses as they are now.
func (w watched) record(a *stacks.Aircraft) (err error) {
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
			w.interfaces[link.Attrs().Index] = newSubject(a.Config.Index, link.Attrs())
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
	return &subject{aircraft: aircraft, mtu: link.MTU, mac: link.HardwareAddr.String(), built: netlink.LinkAttrs{
		Name: link.Name, MTU: link.MTU, HardwareAddr: link.HardwareAddr, MasterIndex: link.MasterIndex,
	}}
}

// Flush warns of every change so far.
func (c *Monitor) Flush() { c.check(0) }

func (c *Monitor) check(quiet time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, altered := range c.config.Shaper.Alterations() {
		c.watchLocked(altered.Aircraft) // if the change came from outside the testbed
		found := false
		for _, s := range c.aircraft[altered.Aircraft].interfaces {
			if s.built.Name == altered.Interface {
				found = true
				c.note(s, queuesChanged.when(!altered.Replaced)|rootReplaced.when(altered.Replaced))
			}
		}
		if a := c.config.Fleet.Aircraft(altered.Aircraft); !found {
			name := a.Config.Name()
			a.Warn("gone "+name+" "+altered.Interface,
				"%s: %s is gone, down or renamed, and its queues are not airbed's; its links may carry nothing",
				name, altered.Interface)
		}
	}
	reading := c.config.Clock.Now()
	c.watcher.Read(c.notified)
	c.lastRead = reading
	for _, s := range slices.SortedFunc(maps.Keys(c.pending), func(a, b *subject) int {
		return cmp.Or(a.aircraft-b.aircraft, cmp.Compare(a.built.Name, b.built.Name))
	}) {
		if clock.Since(c.config.Clock, c.pending[s]) < quiet {
			continue
		}
		delete(c.pending, s)
		a := c.config.Fleet.Aircraft(s.aircraft)
		a.Warn(fmt.Sprint("change ", s.aircraft, " ", s.built.Name, " ", s.done), "%s: %s", a.Config.Name(), s.describe())
		s.reported = s.done
	}
}

func (c *Monitor) note(s *subject, what change) {
	if what&^s.done != 0 && s.reported&(deleted|moved) == 0 {
		s.done |= what
		c.pending[s] = c.config.Clock.Now()
	}
}

// byUser tells whether a netlink port is the PID of a process that is not one of airbed's.
func (c *Monitor) byUser(port uint32) bool {
	pid := int(int32(port))
	return pid > 0 && !c.config.Fleet.InStack(pid) && pid != os.Getpid()
}

func (s *subject) isBeam() bool {
	return len(s.built.HardwareAddr) == 6 && [3]byte(s.built.HardwareAddr) == [3]byte(addr.BeamMAC(0, 0))
}
