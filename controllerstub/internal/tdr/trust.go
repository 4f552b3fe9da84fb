package tdr

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/tdrwire"
)

const (
	// Equation 20's factors, which the paper fits to a period of ten transactions.
	alpha, beta  = 0.2, 0.3
	transactions = 10

	// Evidence decays with this half-life in seconds, so an avoided relay is tried again in the end.
	halfLife = 15.0
	// The weight of the prior that a relay forwards, where a fully credible reporter has 1.
	forwardingPrior = 0.02
	// The weight of the prior that a reporter is honest, beside its neighbours' credibility.
	honestyPrior     = 0.25
	firstCredibility = 0.5
	// Fewer packets than this on a link cannot show a lie.
	leastDisputed = 5
	negligible    = 1e-3
)

// An observation is two neighbours' counts of a relay: what the upstream one sent to it, and what
// the downstream one received from it. downstream is -1 if there was none.
type observation struct{ upstream, relay, downstream int }

type record struct {
	handed, passed float64
	variance       float64 // of their difference, from the links' random loss
}

// A linkCount is the two ends' counts of the packets that crossed a link one way.
type linkCount struct{ sent, heard float64 }

// trust is Algorithm 1: what a controller believes of each aircraft, from reports alone.
type trust struct {
	global      []float64 // gr, from 0 to 1
	credibility []float64 // C, from 0 to 1

	records    map[observation]*record
	linkCounts map[[2]int]*linkCount
	backlogs   map[stream]*backlog
}

func newTrust(size int) *trust {
	return &trust{
		global: slices.Repeat([]float64{1}, size), credibility: slices.Repeat([]float64{firstCredibility}, size),
		records: map[observation]*record{}, linkCounts: map[[2]int]*linkCount{}, backlogs: map[stream]*backlog{},
	}
}

func (t *trust) record(of observation) *record {
	if t.records[of] == nil {
		t.records[of] = new(record)
	}
	return t.records[of]
}

func (t *trust) linkCount(from, to int) *linkCount {
	link := [2]int{from, to}
	if t.linkCounts[link] == nil {
		t.linkCounts[link] = new(linkCount)
	}
	return t.linkCounts[link]
}

// learn takes in one round.
func (t *trust) learn(network *schedule.Network, reports round) {
	t.decay()
	t.observe(network, reports)
	t.updateCredibility()
	t.aggregate()
}

func (t *trust) decay() {
	kept := math.Exp2(-tdrwire.Period.Seconds() / halfLife)
	for key, r := range t.records {
		if *r = (record{r.handed * kept, r.passed * kept, r.variance * kept}); r.handed < negligible {
			delete(t.records, key)
		}
	}
	for key, l := range t.linkCounts {
		if *l = (linkCount{l.sent * kept, l.heard * kept}); l.sent+l.heard < negligible {
			delete(t.linkCounts, key)
		}
	}
}

// direct is lr (equation 20) for the record scaled to ten transactions, relative to that of ten successes.
// Losses within two standard deviations of the links' own are not held against the relay.
func (r record) direct() float64 {
	successes := transactions * min(1, (r.passed+2*math.Sqrt(r.variance))/r.handed)
	return math.Expm1(-alpha*successes) * math.Exp(-beta*(transactions-successes)) / math.Expm1(-alpha*transactions)
}

// updateCredibility is equation 23. AD is how far an aircraft's counts differ from
// those at the other ends of its links, each weighted by that end's credibility.
func (t *trust) updateCredibility() {
	difference, weight := make([]float64, len(t.global)), make([]float64, len(t.global))
	for link, l := range t.linkCounts {
		if most := max(l.sent, l.heard); most >= leastDisputed {
			for end, reporter := range link {
				other := t.credibility[link[1-end]]
				difference[reporter] += other * math.Abs(l.sent-l.heard) / most
				weight[reporter] += other
			}
		}
	}
	for i, c := range t.credibility {
		switch ad := difference[i] / (weight[i] + honestyPrior); {
		case weight[i] == 0:
		case ad < 0.5:
			t.credibility[i] = c + (1-c)/2*(1-2*ad)
		default:
			t.credibility[i] = c - c/2*(1-1/(2*ad))
		}
	}
}

// aggregate is equations 22 and 25. Each direct trust is a recommendation, which counts by
// its upstream neighbour's own global trust, by its less credible reporter, and by the packets behind it.
func (t *trust) aggregate() {
	const iterations, settled = 50, 1e-4
	for range iterations {
		sum := slices.Repeat([]float64{forwardingPrior}, len(t.global))
		weight := slices.Clone(sum)
		for of, r := range t.records {
			if r.handed < negligible {
				continue
			}
			credible := t.credibility[of.upstream]
			if of.downstream >= 0 {
				credible = min(credible, t.credibility[of.downstream])
			}
			w := t.global[of.upstream] * credible * r.handed / (r.handed + transactions)
			sum[of.relay] += w * r.direct()
			weight[of.relay] += w
		}
		change := 0.0
		for i, was := range t.global {
			t.global[i] = min(1, sum[i]/weight[i])
			change = max(change, math.Abs(t.global[i]-was))
		}
		if change < settled {
			return
		}
	}
}
