package routing

import "github.com/airbed-net/airbed/sdcs/internal/ospf/wire"

// FewestForTree is the size of network from which flooding along a tree saves more than it delays.
const FewestForTree = 32

// OffTree yields the neighbours whose links lie outside the flooding tree: the
// breadth-first tree from the lowest router ID in reach. Routers with the same
// database find the same tree. So once each has sent its tree neighbours all it
// knows, the best informed one has passed its database, and its tree, to all.
func (n *Network) OffTree(yield func(neighbour wire.ID) bool) {
	if len(n.nodes) < FewestForTree {
		return
	}
	root := int32(self)
	for _, v := range n.span(self) {
		if n.nodes[v].id < n.nodes[root].id {
			root = v
		}
	}
	n.span(root)
	for _, l := range n.nodes[self].links {
		onTree := n.parents[l.to] == self || n.parents[self] == l.to
		if !onTree && n.nodes[l.to].linkTo(self) != nil && !yield(n.nodes[l.to].id) {
			return
		}
	}
}

// span searches the links that both ends advertise, sets parents, and gives the nodes that it found.
func (n *Network) span(root int32) []int32 {
	const unseen = -1
	n.parents = n.parents[:0]
	for range n.nodes {
		n.parents = append(n.parents, unseen)
	}
	n.parents[root], n.found = root, append(n.found[:0], root)
	for i := 0; i < len(n.found); i++ {
		v := n.found[i]
		for _, l := range n.nodes[v].links {
			if n.parents[l.to] == unseen && n.nodes[l.to].linkTo(v) != nil {
				n.parents[l.to], n.found = v, append(n.found, l.to)
			}
		}
	}
	return n.found
}

// Complete tells whether the router LSA of every router that is named has come, and whether its SIDs and metrics have too.
func (n *Network) Complete() (haveRouterLSAs, haveSIDs bool) {
	haveSIDs = true
	for i := range n.nodes {
		v := &n.nodes[i]
		if len(v.links)+len(v.stubs) == 0 {
			return false, false
		}
		haveSIDs = haveSIDs && v.label(v.nodeSID()) != 0 && min(len(v.adjacent), len(v.metrics)) >= len(v.links)
	}
	return true, haveSIDs
}
