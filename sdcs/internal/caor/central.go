package caor

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	costUnit = 16
	// A parent or a controller is changed only for so much less ETX.
	switchMargin = costUnit / 2
	// stampTime is long beside a probe's way across the network, so that most offers have the same stamp.
	stampTime = 4 * time.Second
)

// central is an aircraft of the stack caor-sd. It reports to the nearest
// controller, and forwards by the entries that controllers send it.
type central struct {
	e          *engine
	branches   map[int]*branch // by root
	homeBootID uint8
	table      map[flow]*installed
	controller *controller // nil on an ordinary aircraft
}

// A branch is the aircraft's way to one controller.
type branch struct {
	tree
	parent int
	// best is the best that it has offered. Only a better offer is sure not to lead back through itself.
	best tree
}

type installed struct {
	entry
	from    int
	used    time.Duration
	matched uint64
}

// NewCentral starts an aircraft's CAOR-SD, with a controller if the aircraft is to carry one.
func NewCentral(host *manet.Host, now time.Duration) manet.Engine {
	e := newEngine(host, now)
	c := &central{e: e, branches: map[int]*branch{}, table: map[flow]*installed{}}
	if e.router = c; slices.Contains(host.Controllers, host.Index) {
		c.controller, e.own.home = newController(c), host.Index
	}
	return e
}

func (t tree) betterThan(other tree) bool {
	return t.bootID != other.bootID || int16(t.stamp-other.stamp) > 0 || t.stamp == other.stamp && t.cost < other.cost
}

// chooseParents chooses a parent towards each controller, and the nearest of those as home.
func (c *central) chooseParents(now time.Duration) {
	e, neighbours := c.e, sortedKeys(c.e.neighbours)
	home, homeCost := nobody, math.MaxInt
	for _, root := range e.Controllers {
		if root == e.Index {
			continue
		}
		if c.branches[root] == nil {
			c.branches[root] = &branch{parent: nobody}
		}
		b := c.branches[root]
		was, least := *b, math.MaxUint16
		b.parent = nobody
		for _, to := range neighbours {
			trees, quality := e.neighbours[to].trees, e.quality(to)
			i := slices.IndexFunc(trees, func(t tree) bool { return t.root == root })
			if i < 0 || quality < usableQuality || to != was.parent && b.best.cost != 0 && !trees[i].betterThan(b.best) {
				continue
			}
			cost := int(trees[i].cost) + int(costUnit*linkETX(quality))
			if score := cost - hysteresis(to == was.parent); score < least && cost < math.MaxUint16 {
				least, b.parent, b.tree = score, to, tree{root, trees[i].bootID, trees[i].stamp, uint16(cost)}
			}
		}
		if (b.parent == nobody) != (was.parent == nobody) || b.bootID != was.bootID {
			e.probeSoon(now, 2)
			if c.controller != nil && b.parent != nobody {
				c.controller.shareAll(now)
			}
		}
		if b.parent == nobody {
			continue
		}
		if b.best.cost == 0 || b.betterThan(b.best) {
			b.best = b.tree
		}
		if score := int(b.cost) - hysteresis(root == e.own.home); score < homeCost {
			home, homeCost = root, score
		}
	}
	if c.controller != nil || !e.warmedUp() {
		return
	}
	if home == nobody {
		e.own.home = nobody
	} else if bootID := c.branches[home].bootID; home != e.own.home || bootID != c.homeBootID {
		e.own.home, c.homeBootID = home, bootID
		e.renewReport(now, nil)
	}
}

func hysteresis(present bool) int {
	if present {
		return switchMargin
	}
	return 0
}

func (c *central) extendProbe(now time.Duration, p *probe) {
	c.chooseParents(now)
	if c.controller != nil {
		p.trees = append(p.trees, tree{root: c.e.Index, bootID: c.e.bootID, stamp: uint16(now / stampTime)})
	}
	for _, root := range sortedKeys(c.branches) {
		if b := c.branches[root]; b.parent != nobody {
			p.trees = append(p.trees, b.tree)
		}
	}
}

// receiveRecords chooses parents at once only when a probe offers or withdraws a path.
// Costs can wait for this aircraft's next probe.
func (c *central) receiveRecords(now time.Duration, from int, r *records) {
	if r.probe == nil {
		return
	}
	for root, b := range c.branches {
		offered := slices.ContainsFunc(r.probe.trees, func(t tree) bool { return t.root == root })
		if b.parent == nobody && offered || b.parent == from && !offered {
			c.chooseParents(now)
			return
		}
	}
}

func (c *central) toward(root int) int {
	if b := c.branches[root]; b != nil {
		return b.parent
	}
	return nobody
}

func (c *central) publish(now time.Duration, extra []byte) {
	if home := c.e.own.home; home != nobody {
		c.e.sendControl(now, home, nil, append(c.e.own.record(), extra...))
	}
}

func (c *central) stalled(now time.Duration, f flow) {
	c.e.renewReport(now, appendRecord(nil, recordRequest, appendAircraft(nil, f.dst)))
}

func (c *central) closed(_ time.Duration, f flow) { delete(c.table, f) }

func (c *central) receive(now time.Duration, m control) {
	if c.controller != nil {
		c.controller.receive(now, m)
	}
	for _, entry := range m.inside.entries {
		fresh := &installed{entry: entry, from: m.origin, used: now}
		if old := c.table[entry.flow]; old != nil {
			if old.priority > entry.priority || old.from == m.origin && later(old.stamp, entry.stamp) {
				continue
			}
			fresh.matched = old.matched
		}
		c.table[entry.flow] = fresh
		c.e.Count["entries_installed"]++
		c.e.rematch(now, entry.flow)
		if s := c.e.sources[entry.dst]; s != nil {
			c.e.admit(now, s)
		}
	}
}

func (i *installed) setOf(sender int) []int {
	if i != nil {
		for _, s := range i.sets {
			if s.sender == sender {
				return s.candidates
			}
		}
	}
	return nil
}

func (c *central) candidates(now time.Duration, f flow) ([]int, bool) {
	entry := c.table[f]
	if entry == nil {
		return nil, false
	}
	entry.used = now
	return entry.setOf(c.e.Index), entry.codes
}

func (c *central) setCandidates(p *part, candidates []int) { p.tag = tagOf(candidates) }

func (c *central) senderSet(now time.Duration, sender int, p part) []int {
	entry := c.table[p.flow]
	senderSet := entry.setOf(sender)
	if senderSet == nil || entry.forwarding == 0 || tagOf(senderSet) != p.tag {
		return nil
	}
	entry.used = now
	entry.matched++
	return senderSet
}

func (c *central) ackNext(now time.Duration, f flow) int {
	entry := c.table[f]
	if entry == nil {
		return nobody
	}
	entry.used = now
	return entry.ackNext
}

func (c *central) fill(time.Duration, *builder) {}

func (c *central) tick(now time.Duration) {
	maps.DeleteFunc(c.table, func(_ flow, i *installed) bool { return now-i.used > i.timeout })
	for _, b := range c.branches {
		if b.parent != nobody && c.e.neighbours[b.parent] == nil {
			c.chooseParents(now)
		}
	}
	if c.controller != nil {
		c.controller.tick(now)
	}
}

func (c *central) Status() (s onboard.Status) {
	if c.e.own.home != nobody {
		s.Sessions = 1
	}
	if c.controller != nil {
		s.Routers = c.controller.inView
	}
	return s
}

func (c *central) Table(time.Duration) (table []onboard.Entry) {
	for _, f := range slices.SortedFunc(maps.Keys(c.table), compareFlows) {
		if ranked := c.table[f].setOf(c.e.Index); ranked != nil {
			entry := manet.TableEntry(f.dst, ranked...)
			entry.Source, entry.Matched = addr.Aircraft(f.src), c.table[f].matched
			table = append(table, entry)
		}
	}
	return table
}

func compareFlows(a, b flow) int { return cmp.Or(a.dst-b.dst, a.src-b.src) }
