package graph

import "slices"

// Components is a union-find. Each entry is a node's parent, or minus the size of the component that it is the root of.
type Components []int

// NewComponents starts with each of so many nodes alone.
func NewComponents(nodes int) Components { return Components(nil).Reset(nodes) }

// Reset is NewComponents in c's memory.
func (c Components) Reset(nodes int) Components {
	c = slices.Grow(c[:0], nodes)[:nodes]
	for i := range c {
		c[i] = -1
	}
	return c
}

// Root gives the node that stands for a node's component.
func (c Components) Root(node int) int {
	for c[node] >= 0 {
		if c[c[node]] >= 0 {
			c[node] = c[c[node]]
		}
		node = c[node]
	}
	return node
}

// Size counts the nodes in a node's component.
func (c Components) Size(node int) int { return -c[c.Root(node)] }

// Connected tells whether two nodes are in one component.
func (c Components) Connected(a, b int) bool { return c.Root(a) == c.Root(b) }

// Join merges the components of two nodes, and tells whether they were apart.
func (c Components) Join(a, b int) bool {
	if a, b = c.Root(a), c.Root(b); a == b {
		return false
	}
	if c[a] > c[b] {
		a, b = b, a
	}
	c[a], c[b] = c[a]+c[b], a
	return true
}
