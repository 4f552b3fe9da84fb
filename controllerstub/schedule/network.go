package schedule

import (
	"iter"
	"slices"
	"time"
)

// A Link is one direction of a link.
type Link struct {
	From, To int
	Rate     float64
	Delay    time.Duration
	Loss     float64 // 0 to 1
	Cost     int     // OSPF's
	Leaving  bool    // a break is foreseen: use it only if nothing else leads there

	index int
	loads []load
}

// A load is the part of a flow that crosses one link.
type load struct {
	by   *Reservation
	rate float64
}

// Reserved is the rate that placed flows put on the link. It may exceed Rate.
func (l *Link) Reserved() (rate float64) {
	for _, load := range l.loads {
		rate += load.rate
	}
	return rate
}

// Free is the rate that is left.
func (l *Link) Free() float64 { return max(0, l.Rate-l.Reserved()) }

// Flows gives each flow on the link, and the rate that it puts there.
func (l *Link) Flows() iter.Seq2[*Reservation, float64] {
	return func(yield func(*Reservation, float64) bool) {
		for _, load := range l.loads {
			if !yield(load.by, load.rate) {
				return
			}
		}
	}
}

// A Reservation is a placed flow.
type Reservation struct {
	Flow
	Paths  []Path
	Pinned bool // another controller owns it, so it cannot be preempted
}

// YieldsTo tells whether flow may preempt r.
func (r *Reservation) YieldsTo(flow Flow) bool { return !r.Pinned && r.Priority < flow.Priority }

// A Network is the links in a controller's view, and the flows on them.
type Network struct {
	links   []*Link
	out, in [][]*Link
}

// NewNetwork makes an idle network of aircraft 0 to size-1, with at most one link from each to each other.
func NewNetwork(size int, links []Link) *Network {
	n := &Network{out: make([][]*Link, size), in: make([][]*Link, size)}
	links = slices.Clone(links)
	for i := range links {
		l := &links[i]
		l.index, l.loads = i, nil
		n.links = append(n.links, l)
		n.out[l.From] = append(n.out[l.From], l)
		n.in[l.To] = append(n.in[l.To], l)
	}
	return n
}

// Size is the number of aircraft, those without links included.
func (n *Network) Size() int { return len(n.out) }

// Links gives every link.
func (n *Network) Links() []*Link { return n.links }

// Out gives the links that leave an aircraft.
func (n *Network) Out(from int) []*Link { return n.out[from] }

// Link gives the link between two aircraft, or nil.
func (n *Network) Link(from, to int) *Link {
	if from < 0 || from >= len(n.out) {
		return nil
	}
	for _, l := range n.out[from] {
		if l.To == to {
			return l
		}
	}
	return nil
}

// Along gives the links between consecutive nodes, and nil for each that does not exist.
func (n *Network) Along(nodes []int) iter.Seq[*Link] {
	return func(yield func(*Link) bool) {
		for i := 1; i < len(nodes) && yield(n.Link(nodes[i-1], nodes[i])); i++ {
		}
	}
}

// Reliability is the share of packets that survive the links' loss (equations 6 and 7 of Chen et al.).
func (n *Network) Reliability(paths ...Path) (total float64) {
	for _, path := range paths {
		arriving := path.Share
		for l := range n.Along(path.Nodes) {
			if l == nil {
				arriving = 0
				break
			}
			arriving *= 1 - l.Loss
		}
		total += arriving
	}
	return total
}

// Reserve books a flow on those of its links that exist.
func (n *Network) Reserve(r *Reservation) {
	for _, path := range r.Paths {
		for l := range n.Along(path.Nodes) {
			if l == nil {
				continue
			}
			if len(l.loads) == 0 || l.loads[len(l.loads)-1].by != r {
				l.loads = append(l.loads, load{by: r})
			}
			l.loads[len(l.loads)-1].rate += r.Rate * path.Share
		}
	}
}

// Release undoes Reserve.
func (n *Network) Release(r *Reservation) {
	for _, path := range r.Paths {
		for l := range n.Along(path.Nodes) {
			if l != nil {
				l.loads = slices.DeleteFunc(l.loads, func(x load) bool { return x.by == r })
			}
		}
	}
}
