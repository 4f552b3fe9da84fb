package caor

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
)

const (
	entryTimeout = 60 * time.Second
	// A candidate that is seldom needed must not lose its entry.
	entryRefresh = 50 * time.Second

	reviewGap    = 100 * time.Millisecond
	shareGap     = 2 * time.Second
	shareRefresh = 30 * time.Second
	// A plan is kept until it is this much worse than it was, or than a new one.
	tolerance = 1.15
)

// A controller plans the flows that start in its domain, and shares the domain's reports with the other controllers.
type controller struct {
	*central
	db     *database
	inView int
	plans  map[flow]*plan

	reviewAt, reviewed time.Duration

	unshared                 map[int]bool
	shareAt, shared, fullyAt time.Duration
	gap                      time.Duration // between shares; short at first
	stamp                    uint32
}

// A plan holds on to the graph that it was made from, so that noise in the probes moves nothing.
type plan struct {
	etxTable  *etxTable
	ackPath   []int
	sets      map[int][]int
	sent      map[int][]byte // each aircraft's entry, without its stamp
	refreshAt time.Duration
}

func newController(c *central) *controller {
	return &controller{
		central: c, db: newDatabase(len(c.e.Names)), inView: 1, plans: map[flow]*plan{},
		unshared: map[int]bool{}, reviewAt: manet.Never, shareAt: manet.Never, gap: reviewGap,
	}
}

func (c *controller) receive(now time.Duration, m control) {
	for _, r := range m.inside.reports {
		old := c.db.reports[r.origin]
		if !c.db.learn(r) {
			continue
		}
		c.reviewAt = min(c.reviewAt, max(now, c.reviewed+reviewGap))
		if r.origin == m.origin && r.home == c.e.Index && differ(old, r) {
			c.share(now, r.origin)
		}
	}
	for _, dst := range slices.Concat(m.inside.requests, m.inside.exits) {
		delete(c.plans, flow{m.origin, dst})
		c.reviewAt = now
	}
	c.e.wake(c.reviewAt)
}

func differ(a, b report) bool {
	alike := func(x, y link) bool { return x.to == y.to && math.Abs(x.quality-y.quality) < reportChange }
	return a.stamp == 0 || a.home != b.home || !slices.Equal(a.destinations, b.destinations) ||
		!slices.EqualFunc(a.links, b.links, alike)
}

func (c *controller) share(now time.Duration, origin int) {
	c.unshared[origin], c.shareAt = true, min(c.shareAt, max(now, c.shared+c.gap))
	c.e.wake(c.shareAt)
}

func (c *controller) shareAll(now time.Duration) {
	c.fullyAt = now + shareRefresh
	for origin, r := range c.db.reports {
		if r.home == c.e.Index {
			c.share(now, origin)
		}
	}
}

func (c *controller) tick(now time.Duration) {
	if now >= c.fullyAt {
		c.shareAll(now)
	}
	if c.e.reached(now, c.shareAt) {
		c.sendShares(now)
	}
	if c.e.reached(now, c.reviewAt) {
		c.reviewed, c.reviewAt = now, now+entryTimeout-entryRefresh-time.Second
		c.review(now)
	}
}

func (c *controller) sendShares(now time.Duration) {
	var bodies [][]byte
	for _, origin := range sortedKeys(c.unshared) {
		record := c.db.reports[origin].record()
		if len(bodies) == 0 || len(bodies[len(bodies)-1])+len(record) > maxBody {
			bodies = append(bodies, nil)
		}
		bodies[len(bodies)-1] = append(bodies[len(bodies)-1], record...)
	}
	clear(c.unshared)
	c.shared, c.shareAt, c.gap = now, manet.Never, min(c.gap*3/2, shareGap)
	for _, peer := range c.e.Controllers {
		for _, body := range bodies {
			if c.toward(peer) != nobody {
				c.e.sendControl(now, peer, nil, body)
			}
		}
	}
}

// review brings the plans up to date, and sends the entries that have changed.
func (c *controller) review(now time.Duration) {
	self, g := c.e.Index, c.db.topology()
	c.inView = g.countReached(self)
	flows, plans, crossings := c.db.flows(self), map[flow]*plan{}, crossings{}
	for _, f := range flows {
		etxTable := g.etxTable(f.dst)
		if c.db.reports[f.src].home == self && len(etxTable.plain[f.src]) > 0 {
			p := cmp.Or(c.plans[f], &plan{})
			if !p.holds(f, etxTable) {
				p.etxTable, p.ackPath = etxTable, g.etxTable(f.src).path(f.dst)
			}
			plans[f], etxTable = p, p.etxTable
		}
		crossings.add(f, etxTable)
	}
	c.plans = plans
	for _, f := range slices.SortedFunc(maps.Keys(plans), compareFlows) {
		c.install(now, plans[f], plans[f].entries(f, crossings))
	}
}

func (p *plan) holds(f flow, fresh *etxTable) bool {
	if p.etxTable == nil || p.etxTable.etx[f.src] > tolerance*fresh.etx[f.src] {
		return false
	}
	for i := 1; i < len(p.ackPath); i++ {
		if fresh.quality(p.ackPath[i-1], p.ackPath[i]) == 0 {
			return false
		}
	}
	return p.etx(f, fresh.topology) <= tolerance*p.etx(f, p.etxTable.topology)
}

// etx is what the plan's sets cost on a graph: infinite if a link of theirs is gone.
func (p *plan) etx(f flow, g *topology) float64 {
	known := map[int]float64{f.dst: 0}
	var from func(a int) float64
	from = func(a int) float64 {
		if _, ok := known[a]; !ok {
			known[a] = g.expect(a, p.sets[a], func(l link) float64 { return linkETX(l.quality) + from(l.to) })
		}
		return known[a]
	}
	return from(f.src)
}

// entries ranks the candidates of every aircraft that the flow can reach.
func (p *plan) entries(f flow, crossings crossings) map[int]*entry {
	entries := map[int]*entry{}
	of := func(a int) *entry {
		if entries[a] == nil {
			entries[a] = &entry{flow: f, priority: 1, ackNext: nobody, timeout: entryTimeout}
		}
		return entries[a]
	}
	p.sets = map[int][]int{}
	for senders := []int{f.src}; len(senders) > 0; senders = senders[1:] {
		sender := senders[0]
		if sender == f.dst || p.sets[sender] != nil {
			continue
		}
		s := set{sender, crossings.candidates(f, p.etxTable, sender)}
		p.sets[sender], senders = s.candidates, append(senders, s.candidates...)
		of(sender).sets = append(of(sender).sets, s)
		for rank, a := range s.candidates {
			e := of(a)
			e.sets, e.forwarding = append(e.sets, s), min(cmp.Or(e.forwarding, maxCandidates), uint8(rank+1))
			e.codes = e.codes || crossings.gain(f, p.etxTable, sender, a) > 0
		}
	}
	of(f.src).forwarding = 1
	for i := 1; i < len(p.ackPath); i++ {
		of(p.ackPath[i-1]).ackNext = p.ackPath[i]
	}
	return entries
}

// install sends entries to the aircraft nearest the destination first, and so to the source last.
func (c *controller) install(now time.Duration, p *plan, entries map[int]*entry) {
	before := p.sent
	if p.sent = map[int][]byte{}; now >= p.refreshAt {
		before, p.refreshAt = nil, now+entryRefresh
	}
	aircraft := sortedKeys(entries)
	slices.SortStableFunc(aircraft, func(a, b int) int { return cmp.Compare(p.etxTable.etx[a], p.etxTable.etx[b]) })
	for _, a := range aircraft {
		route := c.db.topology().etxTable(c.e.Index).path(a)
		if route == nil {
			continue
		}
		e := entries[a]
		if p.sent[a] = e.record(); !bytes.Equal(p.sent[a], before[a]) {
			c.stamp = nextStamp(now, c.stamp)
			e.stamp = c.stamp
			slices.Reverse(route)
			c.e.sendControl(now, a, route[1:], e.record())
		}
	}
}
