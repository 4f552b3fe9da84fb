package tdr

import (
	"math"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// k balances delay against reliability in equation 1.
	k = 0.7
	// The paper gives neither ξ nor B of equation 4. Here d is relative to the slowest link's, and B to the capacity.
	xiQueue, xiTransmission = 1.0, 0.1
	queueThreshold          = 0.2
	packetBits              = 8000

	// horizon is the seconds for which a link must be available beyond its delay: until a new plan can be in force.
	horizon = 1.0
	// constraintPenalty is the price of breaking a constraint, so that a flow has a path whenever there is one.
	constraintPenalty = 1000.0
)

// A forecast is what a controller expects of links and relays.
type forecast struct {
	reach  float64 // of a beam; 0 if links do not depend on distance
	motion []tdrwire.Motion
	trust  []float64
}

// available is a link's MAT in seconds.
func (f *forecast) available(l *schedule.Link) float64 {
	a, b := f.motion[l.From], f.motion[l.To]
	if f.reach == 0 || a == (tdrwire.Motion{}) || b == (tdrwire.Motion{}) {
		return availableTime(math.Inf(1))
	}
	return availableTime(lifetime(a, b, f.reach))
}

// expiring is the case of equation 5 in which a link's reliability is 0.
func (f *forecast) expiring(l *schedule.Link) bool {
	return l.Leaving || f.available(l) < horizon+l.Delay.Seconds()
}

// An edge is a link as one flow would find it.
type edge struct {
	to     int
	cost   float64 // that the flow adds to the objective by taking it
	risk   float64 // −ln R
	length float64 // d, relative to the slowest link's
}

// A costGraph is the edges that leave each aircraft, and the most risk that the flow's reliability allows (constraint 13).
type costGraph struct {
	out     [][]edge
	maxRisk float64
}

func transmission(l *schedule.Link) float64 { return l.Delay.Seconds() + packetBits/max(l.Rate, 1) }

// classOf gives a flow that was refused for its class, and so has no path, the default.
func classOf(flow schedule.Flow) onboard.Class {
	class, _ := onboard.ParseClass(flow.Class)
	return class
}

// congestion gives the queueing term of equation 4 under a load, and the risk of overflow, which prices constraint 11.
func congestion(l *schedule.Link, load float64) (queueing, risk float64) {
	used := load / max(l.Rate, 1)
	return xiQueue * max(0, 1-(1-used)/queueThreshold), math.Log(max(1, used))
}

// price gives the cost of every link for a flow that is not booked. The objective is the sum over
// flows of ω_d·L − k·ω_r·ln R, so a link's price includes the harm to the flows already on it.
func (f *forecast) price(network *schedule.Network, flow schedule.Flow, allowed func(*schedule.Link) bool) costGraph {
	g := costGraph{out: make([][]edge, network.Size()), maxRisk: -math.Log(flow.Reliability)}
	slowest, own := 0.0, classOf(flow)
	for _, l := range network.Links() {
		slowest = max(slowest, transmission(l))
	}
	for _, l := range network.Links() {
		queueing, overflow := congestion(l, l.Reserved()+flow.Rate)
		e := edge{to: l.To, length: transmission(l) / slowest, risk: overflow - math.Log(survival(l))}
		if l.From != flow.From {
			e.risk -= math.Log(max(f.trust[l.From], 1e-6))
		}
		e.cost = own.Delay*(queueing+xiTransmission*e.length) + k*own.Reliability*e.risk
		if queueing > 0 {
			queueingBefore, overflowBefore := congestion(l, l.Reserved())
			for other := range l.Flows() {
				class := classOf(other.Flow)
				e.cost += class.Delay*(queueing-queueingBefore) + k*class.Reliability*(overflow-overflowBefore)
			}
		}
		if f.expiring(l) {
			e.cost += 2 * constraintPenalty // worse than leaving the cluster
		}
		if !allowed(l) {
			e.cost += constraintPenalty
		}
		g.out[l.From] = append(g.out[l.From], e)
	}
	return g
}

// edge is nil if there is no such link.
func (g costGraph) edge(from, to int) *edge {
	for i := range g.out[from] {
		if g.out[from][i].to == to {
			return &g.out[from][i]
		}
	}
	return nil
}

// cost is infinite for a path that is broken.
func (g costGraph) cost(nodes []int) float64 {
	var cost, risk float64
	for i := 1; i < len(nodes); i++ {
		e := g.edge(nodes[i-1], nodes[i])
		if e == nil {
			return math.Inf(1)
		}
		cost, risk = cost+e.cost, risk+e.risk
	}
	if risk > g.maxRisk {
		cost += constraintPenalty
	}
	return cost
}

// mintRouteCost is MintRoute's expected number of transmissions, 1/(q·q′), raised as the link's available time runs out.
func (f *forecast) mintRouteCost(network *schedule.Network, l *schedule.Link) float64 {
	etx := 1 / (survival(l) * survival(network.Link(l.To, l.From)))
	if f.expiring(l) {
		return etx + constraintPenalty
	}
	return etx / min(1, f.available(l)/availableTime(math.Inf(1)))
}
