package tdr

import (
	"slices"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/tdrwire"
)

// A cluster controller knows the trust and motion of its own aircraft, and owns the flows that
// start there. The collaborative controller, which is in no cluster, gathers that knowledge from
// all of them, and tells them the paths of the flows that leave their clusters.

// summarySize keeps a summary within one packet.
const summarySize = 24

type route struct {
	nodes []int
	round uint32
}

// An outgoingFrame is a frame for a controller.
type outgoingFrame struct {
	to int
	tdrwire.Frame
}

func (p *Planner) address(cluster int, f tdrwire.Frame) (outgoing []outgoingFrame) {
	f.Round = p.now
	for _, controller := range p.cfg.Controllers {
		if p.cfg.Cluster(controller) == cluster {
			outgoing = append(outgoing, outgoingFrame{controller, f})
		}
	}
	return outgoing
}

// collaborate gives this round's frames for other controllers.
func (p *Planner) collaborate(network *schedule.Network, flows []*schedule.Reservation) []outgoingFrame {
	if p.cfg.Cluster(p.cfg.Index) != 0 {
		return p.summarise()
	}
	return p.routeBetweenClusters(network, flows)
}

func (p *Planner) summarise() (outgoing []outgoingFrame) {
	var members []tdrwire.Member
	for aircraft, trust := range p.trust {
		if p.member(aircraft) {
			members = append(members, tdrwire.Member{Aircraft: uint16(aircraft), Trust: trust, Motion: p.motion[aircraft]})
		}
	}
	for some := range slices.Chunk(members, summarySize) {
		outgoing = append(outgoing, p.address(0, tdrwire.Frame{Summary: some})...)
	}
	return outgoing
}

// takeSummary believes a controller about its own cluster only.
func (p *Planner) takeSummary(f tdrwire.Frame) {
	for _, m := range f.Summary {
		if aircraft := int(m.Aircraft); p.cfg.Cluster(aircraft) == p.cfg.Cluster(int(f.Sender)) && !p.member(aircraft) {
			p.trust[aircraft] = m.Trust
			p.setMotion(aircraft, f.Round, m.Motion)
		}
	}
}

// routeBetweenClusters plans each such flow with the new paths of those before it booked, and leaves the network as it was.
func (p *Planner) routeBetweenClusters(network *schedule.Network, flows []*schedule.Reservation) (outgoing []outgoingFrame) {
	for _, flow := range flows {
		home := p.cfg.Cluster(flow.From)
		if home == 0 || len(flow.Paths) == 0 || p.cfg.Cluster(flow.To) == home {
			continue
		}
		network.Release(flow)
		defer network.Reserve(flow)
		g, nodes := p.graphOf(network, flow.Flow), flow.Paths[0].Nodes
		if fresh := search(g, flow.From, flow.To, hopBias, p.random); fresh != nil && g.better(fresh, nodes) {
			nodes = fresh
		}
		planned := &schedule.Reservation{Flow: flow.Flow, Paths: []schedule.Path{{Nodes: nodes, Share: 1}}}
		network.Reserve(planned)
		defer network.Release(planned)
		r := &tdrwire.Route{Flow: flow.Name}
		for _, node := range nodes {
			r.Nodes = append(r.Nodes, uint16(node))
		}
		outgoing = append(outgoing, p.address(home, tdrwire.Frame{Route: r})...)
	}
	return outgoing
}

// takeRoute follows the first collaborative controller that is heard from, so that two cannot pull a flow to and fro.
func (p *Planner) takeRoute(f tdrwire.Frame) {
	sender := int(f.Sender)
	if p.cfg.Cluster(sender) != 0 || p.age(p.lastRouteAt) <= lateRounds && p.coordinator < sender {
		return
	}
	p.coordinator, p.lastRouteAt = sender, f.Round
	r := route{round: f.Round}
	for _, node := range f.Route.Nodes {
		r.nodes = append(r.nodes, int(node))
	}
	p.routes[flowID{r.nodes[0], f.Route.Flow}] = r
}

// routed gives the collaborative controller's path for a flow, unless there is none or it will not hold.
func (p *Planner) routed(network *schedule.Network, flow schedule.Flow) []int {
	nodes := p.routes[flowID{flow.From, flow.Name}].nodes
	if nodes == nil || nodes[len(nodes)-1] != flow.To {
		return nil
	}
	for l := range network.Along(nodes) {
		if l == nil || l.Leaving {
			return nil
		}
	}
	return nodes
}
