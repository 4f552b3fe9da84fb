package caor

import (
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// distributed is the stack caor: reports are flooded, every aircraft ranks its
// own candidates, and each frame lists them.
type distributed struct {
	e  *engine
	db *database

	floods []*flood
	digest uint16
	// A digest that stays different from a neighbour's shows that a flood was lost.
	digests map[int][2]uint16
	dumpAt  time.Duration

	view      *topology // the database as it was at most viewAge ago
	viewed    time.Duration
	crossings crossings
	choices   map[flow]choice
}

const viewAge = 100 * time.Millisecond

type choice struct {
	ranked []int
	codes  bool
}

// A flood is a report that is yet to be passed on.
type flood struct {
	origin int
	at     time.Duration
	sentBy []int
}

// NewDistributed starts an aircraft's CAOR.
func NewDistributed(host *manet.Host, now time.Duration) manet.Engine {
	e := newEngine(host, now)
	d := &distributed{e: e, db: newDatabase(len(host.Names)), digests: map[int][2]uint16{}, choices: map[flow]choice{}}
	e.router, d.view = d, d.db.topology()
	return e
}

func (d *distributed) choice(f flow) choice {
	if c, ok := d.choices[f]; ok {
		return c
	}
	if d.crossings == nil {
		d.crossings = crossings{}
		for _, other := range d.db.flows(d.e.Index) {
			d.crossings.add(other, d.view.etxTable(other.dst))
		}
	}
	self, etxTable := d.e.Index, d.view.etxTable(f.dst)
	c := choice{ranked: d.crossings.candidates(f, etxTable, self)}
	for _, p := range d.crossings[self] {
		c.codes = c.codes || p.flow == f && d.crossings.gain(f, etxTable, p.previous, self) > 0
	}
	d.choices[f] = c
	return c
}

func (d *distributed) candidates(_ time.Duration, f flow) ([]int, bool) {
	c := d.choice(f)
	return c.ranked, c.codes
}

func (d *distributed) setCandidates(p *part, candidates []int)        { p.candidates = candidates }
func (d *distributed) senderSet(_ time.Duration, _ int, p part) []int { return p.candidates }
func (d *distributed) ackNext(_ time.Duration, f flow) int            { return d.toward(f.src) }
func (d *distributed) toward(to int) int                              { return d.view.etxTable(to).next[d.e.Index] }
func (d *distributed) stalled(time.Duration, flow)                    {}
func (d *distributed) closed(time.Duration, flow)                     {}
func (d *distributed) receive(time.Duration, control)                 {}
func (d *distributed) extendProbe(_ time.Duration, p *probe)          { p.digest = d.digest }
func (d *distributed) publish(now time.Duration, _ []byte)            { d.learn(now, d.e.own, now) }

func (d *distributed) learn(now time.Duration, r report, passAt time.Duration) {
	digest := func(r report) uint16 { return uint16((r.stamp ^ uint32(r.origin)<<20) * 0x9e3779b1 >> 16) }
	old := d.db.reports[r.origin]
	if d.db.learn(r) {
		d.digest ^= digest(old) ^ digest(r)
		*d.flood(r.origin) = flood{origin: r.origin, at: passAt}
		d.e.wake(min(passAt, max(now, d.viewed+viewAge)))
	}
}

func (d *distributed) flood(origin int) *flood {
	i := slices.IndexFunc(d.floods, func(f *flood) bool { return f.origin == origin })
	if i < 0 {
		i, d.floods = len(d.floods), append(d.floods, &flood{origin: origin})
	}
	return d.floods[i]
}

func (d *distributed) receiveRecords(now time.Duration, from int, r *records) {
	for _, report := range r.reports {
		if report.origin == d.e.Index {
			continue
		}
		d.learn(now, report, now+d.e.Jitter(d.e.quickInterval()))
		for _, f := range d.floods {
			if f.origin == report.origin && d.db.reports[f.origin].stamp == report.stamp {
				f.sentBy = append(f.sentBy, from)
			}
		}
	}
	if r.probe == nil {
		return
	}
	digests := [2]uint16{d.digest, r.probe.digest}
	unreachable := d.e.quality(from) >= usableQuality && !d.view.reach(d.e.Index)[from]
	if digests[0] != digests[1] && (unreachable || digests == d.digests[from]) && now >= d.dumpAt && d.e.warmedUp() {
		d.dumpAt = now + d.e.slowInterval()
		for _, origin := range sortedKeys(d.db.reports) {
			*d.flood(origin) = flood{origin: origin, at: now}
		}
	}
	d.digests[from] = digests
}

// redundant tells whether every neighbour has very likely heard the report from another.
func (d *distributed) redundant(f *flood) bool {
	for to, n := range d.e.neighbours {
		missed := 1.0
		for _, sender := range f.sentBy {
			missed *= 1 - qualityOf(n.links, sender)
		}
		if missed > 0.02 && to != f.origin && !slices.Contains(f.sentBy, to) || len(f.sentBy) == 0 {
			return false
		}
	}
	return true
}

func (d *distributed) fill(now time.Duration, b *builder) {
	d.floods = slices.DeleteFunc(d.floods, func(f *flood) (done bool) {
		if now < f.at || d.redundant(f) {
			return now >= f.at
		}
		if done = b.add(d.db.reports[f.origin].record()); done {
			d.e.Count["routing_messages"]++
		}
		return done
	})
}

func (d *distributed) tick(now time.Duration) {
	for _, f := range d.floods {
		d.e.reached(now, f.at)
	}
	if d.view != d.db.cached && d.e.reached(now, d.viewed+viewAge) {
		d.view, d.viewed, d.crossings = d.db.topology(), now, nil
		clear(d.choices)
		for _, to := range sortedKeys(d.e.sources) {
			d.e.admit(now, d.e.sources[to])
		}
	}
}

func (d *distributed) Status() onboard.Status {
	return onboard.Status{Routers: d.view.countReached(d.e.Index)}
}

func (d *distributed) Table(time.Duration) (table []onboard.Entry) {
	for to := range d.e.Names {
		if ranked := d.choice(flow{d.e.Index, to}).ranked; len(ranked) > 0 {
			table = append(table, manet.TableEntry(to, ranked...))
		}
	}
	return table
}
