package schedule

import (
	"fmt"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/internal/schedulers"
)

// Options tune the built-in schedulers.
type Options struct {
	Paths   int  // MRP-TS's K; 0 means 3
	Preempt bool // whether MRP-TS preempts
}

var constructors = map[string]func(Options) Scheduler{}

// register gives the code for a line of schedulers.Table. A new scheduler calls it from an init function in its own file.
func register(name string, constructor func(Options) Scheduler) { constructors[name] = constructor }

func init() {
	register("mrp-ts", func(o Options) Scheduler {
		if o.Paths <= 0 {
			o.Paths = 3
		}
		return mrpts{paths: o.Paths, preempt: o.Preempt, cost: balanced}
	})
	register("rfr", func(Options) Scheduler { return rfr{} })
	register("ecmp", func(Options) Scheduler { return ecmp{} })
	register("rfc4829", func(Options) Scheduler { return rfc4829{cost: balanced} })
}

// New gives a built-in scheduler by the name that scenarios use. The default is MRP-TS.
// Those that need reports from the aircraft, such as tdr, run only inside the controller.
func New(name string, options Options) (Scheduler, error) {
	if constructor := constructors[schedulers.Named(name).Name]; constructor != nil {
		return constructor(options), nil
	}
	names := slices.DeleteFunc(schedulers.Names(), func(name string) bool { return constructors[name] == nil })
	last := len(names) - 1
	return nil, fmt.Errorf("unknown scheduler %q; choose %s or %s", name, strings.Join(names[:last], ", "), names[last])
}
