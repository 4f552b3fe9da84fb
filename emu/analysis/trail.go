package analysis

import "slices"

// A trail is a path so far. Equal paths are one trail.
type trail struct {
	before *trail
	node   *node
	length int
	onward []*trail
}

// extend adds a node to a trail, which may be nil, unless it ends there already.
func (a *analyzer) extend(t *trail, n *node) *trail {
	if t == nil {
		t = &a.root
	}
	if t.node == n {
		return t
	}
	for _, next := range t.onward {
		if next.node == n {
			return next
		}
	}
	if a.trails >= maxTrails && n != a.gap {
		return a.extend(t, a.gap)
	}
	a.trails++
	next := &trail{before: t, node: n, length: t.length + 1}
	t.onward = append(t.onward, next)
	return next
}

func (t *trail) names() []string {
	names := []string{}
	for ; t != nil && t.node != nil; t = t.before {
		names = append(names, t.node.name)
	}
	slices.Reverse(names)
	return names
}
