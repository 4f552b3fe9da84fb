package pce

import (
	"log/slog"
)

const stateFile = "requests.json"

// requests are what would be lost with this process. All else is at the ingresses.
type requests struct {
	Flows    []demand
	Removals []*removal
}

func (c *Controller) save() {
	state := requests{Removals: c.removals}
	for _, f := range c.flows {
		if f.held == nil {
			state.Flows = append(state.Flows, f.demand)
		}
	}
	if err := c.cfg.SaveState(stateFile, state); err != nil {
		slog.Error("undelivered requests will not outlive this process", "err", err)
	}
	c.unsaved = false
}

func (c *Controller) restore() {
	var state requests
	if err := c.cfg.LoadState(stateFile, &state); err != nil {
		slog.Error("the undelivered requests of the process before are lost", "err", err)
		return
	}
	c.removals = state.Removals
	for _, d := range state.Flows {
		c.flows = append(c.flows, &flow{demand: d})
	}
}
