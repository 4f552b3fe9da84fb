// Package tdr is traffic-differentiated routing, from Qi et al. (doi
// 10.1016/j.jfranklin.2017.11.012), and its baseline MintRoute. Equations are
// that paper's; docs/papers/tdr.md lists the departures. Only serve.go does I/O.
package tdr

import (
	"math/rand/v2"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// A flow moves for a gain of this share of its cost, so that noise does not reorder its packets.
	minGain = 0.1
	// Rounds for which late reports are awaited, and for which motion and routes hold.
	lateRounds  = 4
	staleRounds = 10
)

// A Planner is the scheduler tdr or mintroute. Only the controller's goroutine may call it.
type Planner struct {
	cfg    onboard.Config
	random *rand.Rand
	forecast
	trustModel *trust

	now       uint32           // the present round
	processed uint32           // the last round that trust has taken in
	pending   map[uint32]round // those after it
	moved     []uint32         // the round of each aircraft's motion

	routes      map[flowID]route // from the collaborative controller
	coordinator int              // which that is
	lastRouteAt uint32
}

type flowID struct {
	ingress int
	name    string
}

// New makes the planner that cfg names.
func New(cfg onboard.Config) *Planner {
	size := len(cfg.Names)
	return &Planner{
		cfg: cfg, random: rand.New(rand.NewPCG(cfg.Seed, uint64(cfg.Index))), trustModel: newTrust(size),
		forecast: forecast{cfg.Range, make([]tdrwire.Motion, size), slices.Repeat([]float64{1}, size)},
		pending:  map[uint32]round{}, moved: make([]uint32, size), routes: map[flowID]route{}, coordinator: size,
	}
}

// Place gives a flow one path.
func (p *Planner) Place(network *schedule.Network, flow schedule.Flow) (schedule.Placement, error) {
	if p.cfg.Scheduler == onboard.MintRoute {
		// Costs are the same both ways, so a search from the sink gives all its flows one tree.
		nodes := network.ShortestPath(flow.To, flow.From, func(l *schedule.Link) float64 {
			return p.mintRouteCost(network, l)
		})
		slices.Reverse(nodes)
		return schedule.OnePath(nodes)
	}
	if _, err := onboard.ParseClass(flow.Class); err != nil {
		return schedule.Placement{}, err
	}
	if nodes := p.routed(network, flow); nodes != nil {
		return schedule.OnePath(nodes)
	}
	return schedule.OnePath(search(p.graphOf(network, flow), flow.From, flow.To, hopBias, p.random))
}

// graphOf holds a flow to its cluster, if both ends are in one.
func (p *Planner) graphOf(network *schedule.Network, flow schedule.Flow) costGraph {
	home := p.cfg.Cluster(flow.From)
	free := home == 0 || p.cfg.Cluster(flow.To) != home
	return p.price(network, flow, func(l *schedule.Link) bool { return free || p.cfg.Cluster(l.To) == home })
}

// Better tells whether a flow, which is not booked, should leave a path that stands for a fresh one.
func (p *Planner) Better(network *schedule.Network, flow schedule.Flow, fresh, old []int) bool {
	if p.cfg.Scheduler == onboard.MintRoute {
		cost := func(nodes []int) (sum float64) {
			for l := range network.Along(nodes) {
				if l == nil {
					return 2 * constraintPenalty
				}
				sum += p.mintRouteCost(network, l)
			}
			return sum
		}
		return cost(fresh) < (1-minGain)*cost(old)
	}
	return slices.Equal(fresh, p.routed(network, flow)) || p.graphOf(network, flow).better(fresh, old)
}

// better leaves the price of constraints that both paths break out of the gain that it asks for.
func (g costGraph) better(fresh, old []int) bool {
	now := g.cost(fresh)
	broken := constraintPenalty * float64(int(now/constraintPenalty))
	return now-broken < (1-minGain)*(g.cost(old)-broken)
}

func (p *Planner) age(round uint32) int32 { return int32(p.now - round) }

// receive takes a frame that is well formed.
func (p *Planner) receive(f tdrwire.Frame) {
	sender := int(f.Sender)
	switch {
	case p.age(f.Round) > staleRounds || p.age(f.Round) < -1:
	case f.Report != nil:
		p.setMotion(sender, f.Round, f.Report.Motion)
		if int32(f.Round-p.processed) > 0 {
			if p.pending[f.Round] == nil {
				p.pending[f.Round] = round{}
			}
			p.pending[f.Round][sender] = f.Report
		}
	case !slices.Contains(p.cfg.Controllers, sender):
	case f.Route != nil:
		p.takeRoute(f)
	default:
		p.takeSummary(f)
	}
}

func (p *Planner) setMotion(aircraft int, round uint32, m tdrwire.Motion) {
	if p.motion[aircraft] == (tdrwire.Motion{}) || int32(round-p.moved[aircraft]) >= 0 {
		p.motion[aircraft], p.moved[aircraft] = m, round
	}
}

// begin starts a round, and forgets what has grown stale.
func (p *Planner) begin(now uint32) {
	p.now = now
	if age := p.age(p.processed); age > staleRounds || age < 0 {
		p.processed = now - lateRounds
		clear(p.pending)
	}
	for aircraft, round := range p.moved {
		if p.age(round) > staleRounds {
			p.motion[aircraft] = tdrwire.Motion{}
		}
	}
	for id, r := range p.routes {
		if p.age(r.round) > staleRounds {
			delete(p.routes, id)
		}
	}
}

func (p *Planner) member(aircraft int) bool {
	return p.cfg.Cluster(aircraft) == p.cfg.Cluster(p.cfg.Index)
}

// learn gives trust every round whose reports have all come, or are overdue.
func (p *Planner) learn(network *schedule.Network) {
	for ; p.age(p.processed+1) > 0; p.processed++ {
		reports := p.pending[p.processed+1]
		awaited := func(l *schedule.Link) bool { return p.member(l.From) && reports[l.From] == nil }
		if p.age(p.processed+1) < lateRounds && slices.ContainsFunc(network.Links(), awaited) {
			break
		}
		delete(p.pending, p.processed+1)
		for sender, report := range reports {
			if report.Partial {
				delete(reports, sender)
			}
		}
		if p.cfg.Scheduler == onboard.TDR {
			p.trustModel.learn(network, reports)
		}
	}
	for aircraft, trust := range p.trustModel.global {
		if p.member(aircraft) {
			p.trust[aircraft] = trust
		}
	}
}
