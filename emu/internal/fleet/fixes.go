package fleet

import (
	"encoding/json"
	"io"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// feedFixes is an aircraft's satellite receiver, for a process until it exits.
func (f *Fleet) feedFixes(a *aircraft, to io.Writer, exited <-chan struct{}) {
	c := &f.config
	if !c.World.Positioned(a.Config.Index) {
		return
	}
	var last onboard.Fix
	for encoder := json.NewEncoder(to); ; {
		changed := c.Changed.Changed()
		if view := c.Links.View(); view.Aircraft != nil { // otherwise the first links are not yet in force
			changed = nil
			pose := view.Aircraft[a.Config.Index].Pose
			fix := onboard.Fix{Time: c.Clock.Now(), Position: pose.ECEF()}
			if replay := c.Replay(); replay.Playing {
				fix.Time, fix.Velocity = replay.When(view.T), pose.Velocity.Scale(replay.Speed)
			}
			if (fix.Position != last.Position || fix.Velocity != last.Velocity) && encoder.Encode(fix) != nil {
				return
			}
			last = fix
		}
		select {
		case <-exited:
			return
		case <-changed:
		case <-clock.After(c.Clock, tdrwire.Period):
		}
	}
}
