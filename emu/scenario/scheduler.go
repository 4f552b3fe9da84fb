package scenario

import (
	"github.com/airbed-net/airbed/internal/schedulers"
	"github.com/airbed-net/airbed/internal/strict"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const maxClassLength = 255 // as a controller takes

func (s *Scenario) scheduler() schedulers.Scheduler { return schedulers.Named(s.Scheduler) }

// checkSchedulerKeys checks the keys that only some schedulers read.
func (s *Scenario) checkSchedulerKeys() error {
	scheduler := s.scheduler()
	controlled := map[string]bool{"": true}
	for _, a := range s.Aircraft {
		controlled[a.Cluster] = controlled[a.Cluster] || a.Role == RoleControl
	}
	for i, a := range s.Aircraft {
		if scheduler.TakesClusters && !controlled[a.Cluster] {
			return s.errorf(strict.Item("aircraft", i)+".cluster",
				"the cluster %.80q has no controller; give one of its aircraft `role: control`", a.Cluster)
		}
	}
	for i, f := range s.Flows {
		path := strict.Item("flows", i) + ".class"
		if len(f.Class) > maxClassLength {
			return s.errorf(path, "a class takes up to %d bytes; choose a shorter one", maxClassLength)
		}
		if _, err := onboard.ParseClass(f.Class); err != nil && scheduler.TakesClasses {
			return s.errorf(path, "%w", err)
		}
	}
	return nil
}
