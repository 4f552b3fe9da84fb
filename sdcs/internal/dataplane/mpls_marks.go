package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	firstMark        = 171_000_000
	markRulePriority = 17100
)

// markTables holds a routing table for each next hop of each policy. The table has a single route, and a rule sends
// packets there when their mark is the table's number. The kernel's own multipath would keep a flow on one path.
type markTables struct {
	plane     *mplsPlane
	next      uint32 // numbers are not used twice, so a marked packet cannot stray
	inUse     map[onboard.Match][]uint32
	retired   []uint32
	inherited []uint32
}

func openMarkTables(p *mplsPlane) (*markTables, error) {
	l := &markTables{plane: p, next: firstMark, inUse: map[onboard.Match][]uint32{}}
	routes, err := p.ownRoutes(netlink.FAMILY_V4)
	if err != nil {
		return nil, fmt.Errorf("list routes: %w", err)
	}
	rules, err := dump(func() ([]netlink.Rule, error) { return p.netlink.RuleList(netlink.FAMILY_V4) })
	if err != nil {
		return nil, fmt.Errorf("list routing rules: %w", err)
	}
	found := map[int]bool{}
	for _, route := range routes {
		found[route.Table] = true
	}
	for _, rule := range rules {
		if rule.Protocol == routeProtocol {
			found[rule.Table] = true
		}
	}
	for table := range found {
		if table >= firstMark {
			l.inherited = append(l.inherited, uint32(table))
			l.next = max(l.next, uint32(table)+1)
		}
	}
	return l, nil
}

func (l *markTables) route(mark uint32) *netlink.Route {
	route := l.plane.ownRoute(netip.PrefixFrom(netip.IPv4Unspecified(), 0))
	route.Table = int(mark)
	return route
}

func markRule(mark uint32) *netlink.Rule {
	rule := netlink.NewRule()
	rule.Family, rule.Priority, rule.Protocol = netlink.FAMILY_V4, markRulePriority, routeProtocol
	rule.Mark, rule.Table = mark, int(mark)
	return rule
}

// add makes a table for each next hop, and gives their marks.
func (l *markTables) add(via []NextHop) (marks []uint32, err error) {
	for i := range via {
		mark := l.next
		l.next++
		marks = append(marks, mark)
		if err = l.plane.replaceRoute(l.route(mark), via[i:i+1]); err == nil {
			err = l.plane.netlink.RuleAdd(markRule(mark))
		}
		if err != nil {
			l.retire(marks)
			return nil, err
		}
	}
	return marks, nil
}

// assign notes which tables a policy now uses, in place of any before.
func (l *markTables) assign(m onboard.Match, marks []uint32) {
	l.retire(l.inUse[m])
	if l.inUse[m] = marks; marks == nil {
		delete(l.inUse, m)
	}
}

func (l *markTables) retire(marks []uint32) { l.retired = append(l.retired, marks...) }

// sweep removes the tables that no policy uses.
func (l *markTables) sweep(whole bool) error {
	if whole {
		l.retire(l.inherited)
		l.inherited = nil
	}
	var errs []error
	for _, mark := range l.retired {
		errs = append(errs,
			ignore(l.plane.netlink.RuleDel(markRule(mark)), unix.ENOENT),
			ignore(l.plane.netlink.RouteDel(l.route(mark)), unix.ESRCH))
	}
	l.retired = nil
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("remove a policy's old tables: %w", err)
	}
	return nil
}
