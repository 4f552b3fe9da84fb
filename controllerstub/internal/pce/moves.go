package pce

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
)

// Update moves flows to the paths that the caller names, once no other update is running, and waits for the end.
func (c *Controller) Update(ctx context.Context, asked northbound.Update) (northbound.UpdateResult, error) {
	var j *job
	var err error
	for j == nil && err == nil {
		var changed chan struct{}
		stopped := c.query(func() {
			if changed = c.reconciled; !c.updates.running {
				j, err = c.startAsked(asked)
			}
		})
		if err = cmp.Or(stopped, err); j == nil && err == nil {
			select {
			case <-changed:
			case <-ctx.Done():
				err = ctx.Err()
			}
		}
	}
	if err != nil {
		return northbound.UpdateResult{}, err
	}
	return <-j.result, nil
}

func (c *Controller) indexes(lists [][]string) (all [][]int, _ error) {
	for _, names := range lists {
		var nodes []int
		for _, name := range names {
			if nodes = append(nodes, slices.Index(c.cfg.Names, name)); lastOf(nodes) < 0 {
				return nil, httpError(http.StatusBadRequest, "there is no aircraft named %q", name)
			}
		}
		if len(nodes) == 0 {
			return nil, httpError(http.StatusBadRequest, "a list of aircraft is empty")
		}
		all = append(all, nodes)
	}
	return all, nil
}

// A move is a northbound.Move that has been checked.
type move struct {
	plan
	spare, waypoints [][]int
}

func (c *Controller) readMove(f *flow, asked northbound.Move) (m move, err error) {
	egress, _ := c.view.egress(f.Match.Dst)
	var lists [][]string
	for _, path := range asked.Paths {
		lists = append(lists, path.Nodes)
	}
	all, err := c.indexes(slices.Concat(lists, asked.Spare))
	if err == nil {
		m.waypoints, err = c.indexes(asked.Waypoints)
	}
	if err != nil {
		return m, err
	}
	var paths []schedule.Path
	for i, nodes := range all {
		loops := len(slices.Compact(slices.Sorted(slices.Values(nodes)))) < len(nodes)
		same := func(other []int) bool { return slices.Equal(other, nodes) }
		if loops || i < len(lists) && slices.ContainsFunc(all[:i], same) {
			return m, httpError(http.StatusBadRequest,
				"flow %q: a path is given twice, or crosses an aircraft twice", f.Name)
		}
		if paths = append(paths, schedule.Path{Nodes: nodes}); i < len(lists) {
			paths[i].Share = asked.Paths[i].Share
		}
	}
	if err = c.check(f.toSchedule(egress), schedule.Placement{Paths: paths}); err == nil {
		m.spare = all[len(lists):]
		m.plan, err = c.encode(f.Ingress, schedule.Placement{Paths: round(paths[:len(lists)], maxLists)})
	}
	if err != nil {
		return m, httpError(http.StatusBadRequest, "flow %q: %v", f.Name, err)
	}
	return m, nil
}

func (c *Controller) startAsked(asked northbound.Update) (_ *job, err error) {
	scheme, planner := c.updates.scheme, c.updates.planner
	if asked.Scheme != "" && asked.Scheme != scheme {
		scheme = asked.Scheme
		if planner, err = planners.New(scheme); err != nil {
			return nil, httpError(http.StatusBadRequest, "scheme: %v", err)
		}
	}
	failed, err := c.indexes(asked.Failed)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(failed, func(ends []int) bool { return len(ends) != 2 }) {
		return nil, httpError(http.StatusBadRequest, "failed: name each link by its two aircraft")
	}
	moves := map[*flow]move{}
	for _, m := range asked.Moves {
		i := slices.IndexFunc(c.flows, func(f *flow) bool { return f.Name == m.Flow })
		if i < 0 {
			return nil, unknownFlow(m.Flow)
		}
		f := c.flows[i]
		if f.Foreign || f.held == nil || !c.mayPlace(f) || c.peers[f.Ingress].awaits(f.Name) {
			return nil, httpError(http.StatusConflict,
				"flow %q is not this controller's to move now; wait until it is placed, and ask its owner", f.Name)
		}
		if moves[f], err = c.readMove(f, m); err != nil {
			return nil, err
		}
	}
	previous := map[int]plan{}
	for i, f := range c.flows {
		if m, moving := moves[f]; moving {
			previous[i], f.pinned, f.sent = f.want, true, nil
			c.decide(f, m.plan)
		}
	}
	j := c.newJob(scheme, planner, func(f *flow) bool { _, moving := moves[f]; return moving })
	j.asked, j.previous = true, previous
	for i, f := range j.flows {
		j.problem.Flows[i].Spare, j.problem.Flows[i].Waypoints = moves[f].spare, moves[f].waypoints
	}
	j.problem.Links = slices.DeleteFunc(j.problem.Links, func(l update.Link) bool {
		return slices.ContainsFunc(failed, func(ends []int) bool {
			return slices.Contains(ends, l.From) && slices.Contains(ends, l.To)
		})
	})
	c.launch(j)
	return j, nil
}

// keepsPinnedPaths tells whether f keeps the paths that were asked for, and lets go of them if they no longer stand.
func (c *Controller) keepsPinnedPaths(f *flow) bool {
	links := c.view.condition(f.want.Paths)
	if f.pinned = f.pinned && len(f.want.Paths) > 0 && !links.broken && !links.leaving; f.pinned {
		f.deciding, f.placed, f.reviewed = true, c.view.epoch, c.view.epoch
	}
	return f.pinned
}
