package main

import (
	"context"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

const memoryMinutes = 30

// measureMemory flies 25 aircraft with their flows, and reads their memory every minute.
func measureMemory(ctx context.Context, b *bench) error {
	t, err := b.withTestbed(ctx, []string{"--aircraft", "25"}, func(t *testbed) error {
		began := time.Now()
		for minute := range time.Duration(memoryMinutes + 1) {
			if err := clock.Sleep(ctx, clock.Real{}, time.Until(began.Add(minute*time.Minute))); err != nil {
				return err
			}
			each, err := t.memoryEach(ctx)
			if err != nil {
				return err
			}
			b.add("MB", each)
		}
		return nil
	})
	if err == nil {
		b.add("restarts", float64(t.summary.Restarts))
	}
	return err
}
