// Package analysis turns captures into figures.
package analysis

import (
	"context"
	"errors"
	"time"
)

// Options adjust an analysis. The zero value is good.
type Options struct {
	// Bucket is the width of a sample. Without it, the width is the least of
	// 0.1 s, 0.2 s, 0.4 s and so on that covers the captures in MaxBuckets.
	Bucket time.Duration
	// MaxBuckets bounds every series, by doubling the width. The default is 600.
	MaxBuckets int
}

// Analyze reads a run's folder, a folder of captures, or capture files.
func Analyze(ctx context.Context, paths []string, options Options) (*Result, error) {
	return nil, errors.ErrUnsupported
}
