package platform

import (
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf"
	"github.com/airbed-net/airbed/sdcs/internal/platform/routing"
)

// A large network starts in stages. Otherwise every LSA would cross every
// link before the flooding tree is known, and routes would be calculated anew for each few that came.
type stage int

const (
	running        stage = iota
	routerLSAsOnly       // only the router LSA is advertised, until those of all routers in sight have come
	awaitingSIDs         // no table is calculated, until their SIDs and metrics have come too
)

type stagedStart struct {
	stage     stage
	stageEnds time.Duration // unless more is learnt
	learnt    bool          // since stageEnds was set
}

// startTimeout is how long to wait for other platforms, which in a large fleet share few processors.
func (c *core) startTimeout() time.Duration {
	return baseStartTimeout + time.Duration(len(c.cfg.Names))*10*time.Millisecond
}

// beginStagedStart comes with the first advertisement. A restarted platform joins a running network, and skips the stages.
func (c *core) beginStagedStart(now time.Duration) {
	if len(c.cfg.Names) >= routing.FewestForTree && !c.restarted {
		c.stagedStart = stagedStart{stage: routerLSAsOnly, stageEnds: now + c.startTimeout()}
	}
}

// advanceStage moves on to the next stage if it can, and gives the time to look again.
func (c *core) advanceStage(now time.Duration) time.Duration {
	if c.stage == running {
		return ospf.Never
	}
	if c.learnt {
		c.learnt, c.stageEnds = false, now+c.startTimeout()
	}
	haveRouterLSAs, haveSIDs := c.network.Complete()
	switch silent := now >= c.stageEnds; {
	case c.stage == routerLSAsOnly && (haveRouterLSAs || silent):
		c.stage, c.stageEnds, c.overdue = awaitingSIDs, now+c.startTimeout(), true
		return now
	case c.stage == awaitingSIDs && (haveSIDs || silent):
		c.stage = running
		return ospf.Never
	}
	return c.stageEnds
}
