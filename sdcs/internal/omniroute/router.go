package omniroute

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// heldIntervals is how long a route is kept after the last beacon that confirmed it. Most gaps close by
// then, and TCP rides out a silence better than the loss of its route.
const heldIntervals = 3

// A router is the protocol without its I/O. Times are on the aircraft's own clock.
type router struct {
	self     uint16
	interval time.Duration // between beacons, when nothing changes
	random   *rand.Rand

	neighbours []*neighbour // by sender
	trees      []*tree
	routes     map[uint16]route

	sent       beacon
	pause      time.Duration // before the next beacon; it doubles up to interval after each change
	nextBeacon time.Duration
	due        time.Duration // when step should run
}

type route struct {
	via       uint16
	confirmed time.Duration
}

func newRouter(config onboard.Config, now time.Duration) *router {
	r := &router{
		self: uint16(config.Index),
		// All aircraft together send at most 25 beacons a second.
		interval:   max(time.Second, time.Duration(len(config.Names))*40*time.Millisecond),
		random:     rand.New(rand.NewPCG(config.Seed, uint64(config.Index))),
		routes:     map[uint16]route{},
		nextBeacon: now,
		due:        now,
	}
	r.pause = r.interval
	for _, controller := range config.Controllers {
		r.trees = append(r.trees, &tree{branch: branch{root: uint16(controller)}})
	}
	return r
}

// jitter keeps aircraft from sending in step.
func (r *router) jitter(d time.Duration) time.Duration {
	return d - time.Duration(r.random.Int64N(int64(d/4)))
}

func (r *router) receive(now time.Duration, b beacon) {
	if b.sender == r.self {
		return
	}
	i, known := slices.BinarySearchFunc(r.neighbours, b.sender, func(n *neighbour, sender uint16) int {
		return cmp.Compare(n.last.sender, sender)
	})
	if !known {
		r.neighbours = slices.Insert(r.neighbours, i, new(neighbour))
	}
	n := r.neighbours[i]
	detached := slices.ContainsFunc(r.trees, func(t *tree) bool { _, ok := b.branch(t.root); return ok && !t.attached })
	if detached || !sameTopology(n.last, b) {
		// The short wait gathers the news of several neighbours into one beacon.
		r.due = min(r.due, now+r.jitter(r.interval/32))
	}
	n.receive(now, b)
}

// sameTopology compares two beacons, leaving out what drifts: stamps and costs.
func sameTopology(a, b beacon) bool {
	return slices.EqualFunc(a.branches, b.branches, func(x, y branch) bool {
		return x.root == y.root && x.parent == y.parent && slices.Equal(x.below, y.below)
	})
}

// step brings the routes up to date, and gives a beacon if one should go out.
func (r *router) step(now time.Duration) (_ beacon, send bool) {
	r.neighbours = slices.DeleteFunc(r.neighbours, func(n *neighbour) bool { return n.gone(now, r.interval) })
	b := beacon{sender: r.self, sequence: r.sent.sequence + 1, branches: r.updateTrees(now)}
	if !sameTopology(b, r.sent) {
		r.pause, r.nextBeacon = r.interval/8, now
	}
	if now >= r.nextBeacon {
		// An aircraft in no tree falls silent once it has said so a few times.
		send = len(b.branches) > 0 || r.pause < r.interval
		r.nextBeacon, r.pause = now+r.jitter(r.pause), min(2*r.pause, r.interval)
	}
	if send {
		r.sent = b
		for _, t := range r.trees {
			if t.attached {
				t.remember()
			}
		}
	}
	r.due = r.nextBeacon
	return b, send
}

// updateTrees finds this aircraft's place in each tree, and the routes that follow.
func (r *router) updateTrees(now time.Duration) (branches []branch) {
	// A kernel has one route for each destination. Taking the shortest route down
	// of any tree leaves no loop, as the next aircraft has a shorter one still.
	downRoutes := map[uint16]downRoute{}
	for _, t := range r.trees {
		if t.root == r.self {
			t.branch, t.attached = branch{root: r.self, parent: r.self, stamp: uint32(now / stampUnit)}, true
		} else if t.chooseParent(r.self, r.neighbours); !t.attached {
			continue
		}
		down := t.routesDown(r.self, r.neighbours)
		for to, w := range down {
			keepShorter(downRoutes, to, w)
		}
		if t.root != r.self {
			t.below = descendants(down)
		}
		branches = append(branches, t.branch)
	}
	for _, t := range r.trees {
		if delete(downRoutes, t.root); t.attached && t.root != r.self {
			downRoutes[t.root] = downRoute{via: t.parent}
		}
	}
	for to, w := range downRoutes {
		r.routes[to] = route{w.via, now}
	}
	maps.DeleteFunc(r.routes, func(_ uint16, route route) bool { return now-route.confirmed > heldIntervals*r.interval })
	return branches
}

// controllers gives those that there is a route to, and this aircraft if it is one.
func (r *router) controllers() (reached []int) {
	for _, t := range r.trees {
		if _, routed := r.routes[t.root]; routed || t.root == r.self {
			reached = append(reached, int(t.root))
		}
	}
	return reached
}
