package emu

import (
	"context"
	"fmt"
	"os"

	"github.com/airbed-net/airbed/emu/internal/record"
	"github.com/airbed-net/airbed/emu/web"
)

// writeReport adds report.html to the folder of a run that has ended. Its failure is not the run's.
func writeReport(ctx context.Context, out string, progress func(string)) {
	if _, err := os.Stat(out); err != nil || record.InUse(out) {
		return
	}
	if err := web.WriteReport(ctx, out, progress); err != nil {
		progress(fmt.Sprintf("warning: %v; 'airbed report %s' tries again", err, out))
	}
}
