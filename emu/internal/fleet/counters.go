package fleet

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/airbed-net/airbed/internal/clock"
)

// countersLimit is how long an aircraft has to give its counters.
const countersLimit = 5 * time.Second

// Counts are each aircraft's counters. They are nil for one that has none, or did not give them.
type Counts []map[string]uint64

// ReadCounters reads the stack's counters on every aircraft.
func (f *Fleet) ReadCounters() Counts {
	read := f.config.Stack.Counters
	if read == nil {
		return nil
	}
	all := make(Counts, len(f.aircraft))
	var reading errgroup.Group
	reading.SetLimit(64)
	for i, a := range f.aircraft {
		if a.UserRouter != "" {
			continue
		}
		reading.Go(func() (err error) {
			ctx, cancel := clock.WithTimeout(context.Background(), f.config.Clock, countersLimit)
			defer cancel()
			if all[i], err = read(ctx, &a.Aircraft); err != nil {
				a.Warn("counters "+a.name(), "%s did not give its counters, so the totals leave it out: %v", a.name(), err)
			}
			return nil
		})
	}
	_ = reading.Wait()
	return all
}

// CountedSince adds up what all aircraft have counted since an earlier reading.
func (f *Fleet) CountedSince(earlier Counts) (totals map[string]uint64) {
	for i, counts := range f.ReadCounters() {
		if totals == nil {
			totals = map[string]uint64{}
		}
		a, before := f.aircraft[i], earlier[i]
		if before == nil {
			continue
		}
		if f.Restarts(i) > 0 {
			a.Warn("counters "+a.name(), "a process on %s was restarted, so the totals lack what it counted before",
				a.name())
			before = nil
		}
		for name, count := range counts {
			if before[name] <= count {
				count -= before[name]
			}
			totals[name] += count
		}
	}
	return totals
}
