package updates

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/check"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
)

const (
	omniRate, omniLoss = 2e6, 0.1
	// Traffic runs for lead before an update, and for tail after it or until window has passed.
	lead, tail, window = 200 * time.Millisecond, 400 * time.Millisecond, 1500 * time.Millisecond
	// utilisationSpan is what loads are averaged over.
	utilisationSpan = 100 * time.Millisecond
)

// metrics holds what one update gave, by the names of results.csv.
type metrics map[string]float64

// A channel gives the chance that a datagram reaches an aircraft, and its delay in seconds.
type channel struct {
	rate float64
	to   func(aircraft int) (arrives, delay float64)
}

var omni = channel{omniRate, func(aircraft int) (float64, float64) {
	if aircraft == 0 {
		return 1, 0
	}
	return 1 - omniLoss, 0.001
}}

type timedOp struct {
	at           float64
	op, attempts int
}

// execute plays the controller's part with drawn losses. It gives when each operation took effect, in order.
func execute(plan update.Plan, c channel, random *rand.Rand) (applied []timedOp, m metrics) {
	progress, sending, done := update.NewProgress(plan), 0.0, map[int]bool{}
	m = metrics{"success": 1, "operations": float64(len(plan.Ops)), "attempts": 0, "update_ms": 0}
	var timers []timedOp // an attempt is due, or with no attempts left to make, an operation ends
	const acknowledged = -1
	for now := 0.0; ; {
		for _, op := range progress.Start() {
			timers = append(timers, timedOp{now, op, 0})
		}
		if len(timers) == 0 {
			slices.SortStableFunc(applied, func(a, b timedOp) int { return int(math.Copysign(1, a.at-b.at)) })
			return applied, m
		}
		first := 0
		for i, t := range timers {
			if t.at < timers[first].at {
				first = i
			}
		}
		t := timers[first]
		timers, now = slices.Delete(timers, first, first+1), t.at
		if t.attempts == acknowledged || t.attempts == update.Attempts {
			progress.Finish(t.op, t.attempts == acknowledged)
			if m["update_ms"] = 1000 * now; t.attempts != acknowledged {
				m["success"] = 0
			}
			continue
		}
		m["attempts"] = max(m["attempts"], float64(t.attempts+1))
		// These are about the bytes of a request, by its kind.
		paths := len(plan.Ops[t.op].Paths)
		sending = max(sending, now) + 8*float64(130+paths*60+min(1, paths)*220)/c.rate
		arrives, delay := c.to(plan.Ops[t.op].Node)
		next := timedOp{now + update.Timeout.Seconds() + 2*delay, t.op, t.attempts + 1}
		if random.Float64() < arrives {
			if !done[t.op] {
				done[t.op], applied = true, append(applied, timedOp{at: sending + delay, op: t.op})
			}
			if random.Float64() < arrives {
				next = timedOp{sending + 2*delay, t.op, acknowledged}
			}
		}
		timers = append(timers, next)
	}
}

// compute plans an update, and runs it on a fluid model. Planning takes no time there.
func compute(
	ctx context.Context, scheme string, problem update.Problem, c channel, random *rand.Rand, repeats int,
) (all []metrics, _ error) {
	planner, err := planners.New(scheme)
	if err != nil {
		return nil, err
	}
	plan, err := planner.Plan(ctx, problem)
	if errors.Is(err, update.ErrNoPlan) {
		return []metrics{{"success": 0}}, nil
	}
	if err != nil {
		return nil, err
	}
	verdict, err := check.Plan(problem, plan)
	if err != nil {
		return nil, err
	}
	for range repeats {
		applied, m := execute(plan, c, random)
		if m["success"] == 1 {
			simulateTraffic(problem, plan, applied, m)
		}
		all = append(all, m)
	}
	return append(all, metrics{"worst_utilisation": verdict.Peak}), nil
}

// A linkQueues is a link's strict-priority queues, in bits.
type linkQueues struct {
	offered, queued [8]float64
	span            float64
}

func (p *linkQueues) overloaded() bool {
	load := 0.0
	for _, rate := range p.offered {
		load += rate
	}
	return load > linkRate*(1+1e-4) // a linear program's plan may fill a link to the brim
}

// simulateTraffic adds the metrics of traffic. A flow keeps its whole rate after a link that drops some of it.
func simulateTraffic(problem update.Problem, plan update.Plan, applied []timedOp, m metrics) {
	const step, bits = 0.005, 8 * packetSize
	network, queues := check.NewNetwork(problem), map[[2]int]*linkQueues{}
	rates, routes := make([]float64, len(problem.Flows)), make([][]check.Route, len(problem.Flows))
	var all []*linkQueues
	for _, l := range problem.Links {
		all = append(all, new(linkQueues))
		queues[[2]int{l.From, l.To}] = all[len(all)-1]
	}
	var total, stranded, held, crossing float64 // rates
	account := func(f int, sign float64) {
		for _, route := range routes[f] {
			rate := sign * rates[f] * route.Share
			for i := 1; i < len(route.Nodes); i++ {
				queues[[2]int(route.Nodes[i-1:])].offered[problem.Flows[f].Priority] += rate
				crossing += rate
			}
			if route.Fate == check.Queued {
				held += rate
			} else if route.Fate != check.Delivered {
				stranded += rate
			}
		}
	}
	for f, flow := range problem.Flows {
		rates[f], routes[f], total = flow.Rate, network.Routes(f), total+flow.Rate
		account(f, 1)
	}
	congested := map[int]bool{}
	noteCongested := func() {
		for f := range routes {
			for _, route := range routes[f] {
				for i := 1; i < len(route.Nodes); i++ {
					if queues[[2]int(route.Nodes[i-1:])].overloaded() {
						congested[f] = true
					}
				}
			}
		}
	}
	var lost, waited, carried, backlog, drain, peak float64
	steps := int(max(m["update_ms"]/1000+tail.Seconds(), (window-lead).Seconds()) / step)
	for i := range steps {
		waiting := len(applied)
		for ; len(applied) > 0 && applied[0].at <= float64(i)*step; applied = applied[1:] {
			op := plan.Ops[applied[0].op]
			account(op.Flow, -1)
			network.Apply(op)
			routes[op.Flow] = network.Routes(op.Flow)
			account(op.Flow, 1)
		}
		if len(applied) < waiting {
			noteCongested()
		}
		// The switch sends a backlog on at a quarter of the rate at which it came.
		drain = max(drain, held/4)
		if backlog += held * step; held < 1 {
			backlog = max(0, backlog-drain*step)
		}
		lost, carried, waited = lost+stranded*step, carried+crossing*step, waited+backlog*step
		for _, p := range all {
			room := linkRate * step
			for priority := 7; priority >= 0; priority-- {
				queue := p.queued[priority] + p.offered[priority]*step
				sent := min(queue, room)
				p.queued[priority], room = min(queue-sent, 8*bufferBytes), room-sent
				lost, waited = lost+queue-sent-p.queued[priority], waited+p.queued[priority]*step
				p.span += p.offered[priority] * step
			}
			if (i+1)%int(utilisationSpan.Seconds()/step+0.5) == 0 {
				peak, p.span = max(peak, p.span/utilisationSpan.Seconds()/linkRate), 0
			}
		}
	}
	sent := total * float64(steps) * step
	m["lost_packets"], m["peak_utilisation"], m["congested_flows"] = lost/bits, peak, float64(len(congested))
	m["queueing_ms"] = 1000 * waited / (total * (float64(steps)*step + lead.Seconds()))
	m["delay_ms"] = m["queueing_ms"] + 1000*carried/sent*bits/linkRate
}
