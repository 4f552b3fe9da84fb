package platform

import (
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf"
	"github.com/airbed-net/airbed/sdcs/internal/platform/routing"
)

// A large network assembles in stages when it first starts. Otherwise every LSA would cross every
// link before the flooding tree is known, and routes would be calculated anew for each few that came.
type stage int

const (
	assembled stage = iota
	outlining       // only the router LSA is advertised, until those of all routers in sight have come
	detailing       // no table is calculated, until their SIDs and metrics have come too
)

type assembly struct {
	stage     stage
	stageEnds time.Duration // unless more is learnt
	learnt    bool          // since stageEnds was set
}

// patience is how long to wait for other platforms, which in a large fleet share few processors.
func (c *core) patience() time.Duration {
	return longestSilence + time.Duration(len(c.cfg.Names))*10*time.Millisecond
}

// beginAssembly comes with the first advertisement. A restarted platform joins a network that stands.
func (c *core) beginAssembly(now time.Duration) {
	if len(c.cfg.Names) >= routing.FewestForTree && !c.restarted {
		c.assembly = assembly{stage: outlining, stageEnds: now + c.patience()}
	}
}

// assemble moves on to the next stage if it can, and gives the time to look again.
func (c *core) assemble(now time.Duration) time.Duration {
	if c.stage == assembled {
		return ospf.Never
	}
	if c.learnt {
		c.learnt, c.stageEnds = false, now+c.patience()
	}
	outlined, detailed := c.network.Complete()
	switch silent := now >= c.stageEnds; {
	case c.stage == outlining && (outlined || silent):
		c.stage, c.stageEnds, c.overdue = detailing, now+c.patience(), true
		return now
	case c.stage == detailing && (detailed || silent):
		c.stage = assembled
		return ospf.Never
	}
	return c.stageEnds
}
