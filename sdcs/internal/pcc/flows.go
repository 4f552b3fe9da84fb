package pcc

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	stateFile    = "flows.json"
	installLimit = 5 * time.Second
	maxRemovals  = 1024
	maxID        = 1<<20 - 2 // PLSP-IDs have 20 bits, and both ends of the range are reserved
)

// A table is what the ingress knows of its flows. It outlives the process.
type table struct {
	Flows   []*pcep.LSP
	LastID  uint32
	Removed []removal       // so that a controller that was cut off cannot bring a flow back
	Stale   []onboard.Match // of removed flows, still to be taken out of the data plane
}

type removal struct {
	Name  string
	Asked int64
}

func (t *table) find(is func(*pcep.LSP) bool) *pcep.LSP {
	if i := slices.IndexFunc(t.Flows, is); i >= 0 {
		return t.Flows[i]
	}
	return nil
}

func (t *table) byID(id uint32) *pcep.LSP {
	return t.find(func(f *pcep.LSP) bool { return f.ID == id })
}

func (t *table) newID() uint32 {
	for {
		t.LastID = t.LastID%maxID + 1
		if t.byID(t.LastID) == nil {
			return t.LastID
		}
	}
}

func (c *Client) restore(ctx context.Context) {
	if err := c.cfg.LoadState(stateFile, &c.table); err != nil {
		slog.Error("could not restore the flows after a restart", "err", err)
		c.table = table{}
	}
	for _, f := range c.table.Flows {
		f.Up = false
	}
	c.installRest(ctx)
}

func (c *Client) save() {
	if err := c.cfg.SaveState(stateFile, c.table); err != nil {
		slog.Error("could not save the flows; a restart would lose them", "err", err)
	}
}

func (c *Client) handle(ctx context.Context, from *controller, m pcep.Message) {
	if m.Type == pcep.Failure {
		slog.Warn("a controller reports an error", "controller", c.cfg.Names[from.index], "err", m.Code)
		return
	}
	for _, asked := range m.LSPs {
		var f *pcep.LSP
		var refusal pcep.Code
		switch {
		case m.Type == pcep.Initiate && asked.Remove:
			f, refusal = c.remove(asked)
		case m.Type == pcep.Initiate:
			f, refusal = c.create(asked)
		case m.Type == pcep.Update:
			f, refusal = c.update(from, asked)
		default:
			return
		}
		if refusal != 0 {
			from.session.Send(pcep.Message{Type: pcep.Failure, Code: refusal, LSPs: []pcep.LSP{asked}})
			continue
		}
		c.dropStale(ctx)
		if !f.Remove {
			c.install(ctx, f)
		}
		c.save()
		c.report(*f, from, asked.Request)
	}
}

// validPaths tells whether an LSP has a weight for each path, and no path that is too deep.
func validPaths(l pcep.LSP) bool {
	return l.Note != nil && len(l.Note.Weights) == len(l.Paths) && !slices.Contains(l.Note.Weights, 0) &&
		!slices.ContainsFunc(l.Paths, func(p []pcep.Segment) bool { return len(p) > addr.MaxLabels })
}

func (c *Client) create(asked pcep.LSP) (*pcep.LSP, pcep.Code) {
	if asked.ID != 0 || asked.Name == "" || !validPaths(asked) || !asked.Note.Match.Dst.Is4() {
		return nil, pcep.Unacceptable
	}
	if c.table.find(func(f *pcep.LSP) bool { return f.Name == asked.Name || f.Note.Match == asked.Note.Match }) != nil {
		return nil, pcep.NameInUse
	}
	removedSince := func(r removal) bool { return r.Name == asked.Name && r.Asked >= asked.Note.Asked }
	if slices.ContainsFunc(c.table.Removed, removedSince) {
		return nil, pcep.UnknownLSP
	}
	f := &asked
	f.ID, f.Request, f.Created, f.Sync = c.table.newID(), 0, true, false
	f.Note.Owner, f.Note.Former = c.cfg.Names[c.owner.index], ""
	c.table.Flows = append(c.table.Flows, f)
	c.table.Stale = slices.DeleteFunc(c.table.Stale, func(m onboard.Match) bool { return m == f.Note.Match })
	return f, 0
}

func (c *Client) update(from *controller, asked pcep.LSP) (*pcep.LSP, pcep.Code) {
	f := c.table.byID(asked.ID)
	switch {
	case f == nil:
		return nil, pcep.UnknownLSP
	case from != c.owner:
		return nil, pcep.NotDelegated
	case !validPaths(asked):
		return nil, pcep.Unacceptable
	}
	f.Paths, f.Note.Weights, f.Note.Detail = asked.Paths, asked.Note.Weights, asked.Note.Detail
	return f, 0
}

func (c *Client) remove(asked pcep.LSP) (*pcep.LSP, pcep.Code) {
	f := c.table.byID(asked.ID)
	if f == nil {
		return nil, pcep.UnknownLSP
	}
	when := c.clock.Now().UnixNano()
	if asked.Note != nil {
		when = asked.Note.Asked
	}
	delete(c.steered, f.ID)
	t := &c.table
	t.Flows = slices.DeleteFunc(t.Flows, func(other *pcep.LSP) bool { return other == f })
	t.Removed = append(t.Removed[max(0, len(t.Removed)+1-maxRemovals):], removal{f.Name, when})
	t.Stale = append(t.Stale, f.Note.Match)
	f.Remove, f.Up = true, false
	return f, 0
}

// install makes the data plane follow f. A flow without paths is left to the routes.
func (c *Client) install(ctx context.Context, f *pcep.LSP) {
	path := Path{Flow: f.Name, Match: f.Note.Match}
	for i, segments := range f.Paths {
		list := List{Weight: f.Note.Weights[i]}
		for _, s := range segments {
			list.Labels = append(list.Labels, s.Label)
		}
		path.Lists = append(path.Lists, list)
	}
	f.Up = c.program(ctx, path)
}

func (c *Client) dropStale(ctx context.Context) {
	c.table.Stale = slices.DeleteFunc(c.table.Stale, func(m onboard.Match) bool { return c.program(ctx, Path{Match: m}) })
}

// program installs or removes a path. After a failure it arranges for installRest.
func (c *Client) program(ctx context.Context, path Path) bool {
	ctx, cancel := clock.WithTimeout(ctx, c.clock, installLimit)
	defer cancel()
	var err error
	if len(path.Lists) == 0 {
		err = c.installer.Remove(ctx, path.Match)
	} else {
		err = c.installer.Install(ctx, path)
	}
	if err != nil && c.retry == nil {
		if c.retryWait == 0 {
			slog.Warn("cannot program a path yet", "flow", path.Flow, "err", err)
		}
		c.retryWait = min(max(2*c.retryWait, firstPause), maxPause)
		c.retry = clock.After(c.clock, c.retryWait)
	}
	return err == nil
}

// installRest tries again whatever the data plane does not follow yet.
func (c *Client) installRest(ctx context.Context) {
	c.retry = nil
	c.dropStale(ctx)
	for _, f := range c.table.Flows {
		if f.Up {
			continue
		}
		if c.install(ctx, f); f.Up {
			c.report(*f, nil, 0)
		}
	}
	if c.retry == nil {
		c.retryWait = 0
	}
}
