package track

import (
	"context"
	"errors"
)

// A Set is what was read.
type Set struct {
	Tracks   []*Track       // in order of their first fixes
	Dropped  map[string]int // fixes and rows left out, by reason
	Warnings []string       // for the user: what was assumed, skipped or broken, with its place
	Dated    bool           // times are Unix seconds
}

// Read reads files that share their options.
func Read(paths []string, options Options) (*Set, error) {
	sources := make([]Source, len(paths))
	for i, path := range paths {
		sources[i] = Source{path, options}
	}
	return ReadAll(context.Background(), sources)
}

// ReadAll reads sources onto one clock, with names distinct among them all.
func ReadAll(ctx context.Context, sources []Source) (*Set, error) {
	return nil, errors.New("no track format is known")
}

// Validate finds mistakes in o without reading any file.
func (o Options) Validate() error { return nil }
