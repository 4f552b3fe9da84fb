package pcc

import (
	"context"
	"errors"

	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/internal/pcep"
)

// Steer changes a flow as a PCEP update from that controller would, and returns once packets follow.
func (c *Client) Steer(ctx context.Context, controller int, r operation.Request) error {
	done := make(chan error, 1)
	select {
	case c.work <- func() { done <- c.steer(ctx, controller, r) }:
		return <-done
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *Client) steer(ctx context.Context, controller int, r operation.Request) error {
	f := c.table.find(func(f *pcep.LSP) bool { return f.Name == r.Flow })
	switch {
	case f == nil:
		return errors.New("it holds no such flow")
	case c.owner == nil || c.owner.index != controller:
		return errors.New("the flow is not delegated to this controller")
	case r.ID < c.steered[f.ID] || r.ID == c.steered[f.ID] && f.Up:
		return nil
	}
	asked := pcep.LSP{ID: f.ID, Note: &pcep.Note{Weights: r.Steer.Weights, Detail: r.Steer.Detail}}
	for _, labels := range r.Steer.Lists {
		var list []pcep.Segment
		for _, label := range labels {
			list = append(list, pcep.Segment{Label: label})
		}
		asked.Paths = append(asked.Paths, list)
	}
	if _, refusal := c.update(c.owner, asked); refusal != 0 {
		return refusal
	}
	c.steered[f.ID] = r.ID
	c.install(ctx, f)
	c.save()
	c.report(*f, nil, 0)
	if !f.Up {
		return errors.New("it cannot use the paths")
	}
	return nil
}
