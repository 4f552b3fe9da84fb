package track

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/format"
	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/source"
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
// An aircraft with an ICAO address may go on from one file to another that has
// the same options. Files without dates start when the others do.
func ReadAll(ctx context.Context, sources []Source) (*Set, error) {
	if len(sources) == 0 {
		return nil, errors.New("no track files were given")
	}
	r := &reading{Set: Set{Dropped: map[string]int{}}, room: record.MaxFixes}
	var batches []*batch
	for _, s := range sources {
		i := slices.IndexFunc(batches, func(b *batch) bool { return reflect.DeepEqual(b.Options, s.Options) })
		if i < 0 {
			settings, err := s.parse()
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.File, err)
			}
			i, batches = len(batches), append(batches, &batch{settings: settings, byID: map[string]*flight{}})
		}
		if err := r.read(ctx, s.File, batches[i]); err != nil {
			return nil, err
		}
	}
	for _, b := range batches {
		if err := r.clean(b); err != nil {
			return nil, err
		}
	}
	// Names come before choosing, so that an aircraft's name does not depend on the choice.
	flights := inOrder(batches)
	name(flights)
	for _, b := range batches {
		if err := r.choose(b); err != nil {
			return nil, err
		}
	}
	r.shareClock(batches)
	for _, f := range inOrder(batches) {
		f.summarise()
		r.Tracks = append(r.Tracks, f.Track)
	}
	return &r.Set, nil
}

// A reading is a Set that is being read.
type reading struct {
	Set
	room int // for more fixes
}

// A batch is the aircraft of files that share their options.
type batch struct {
	*settings
	flights []*flight
	byID    map[string]*flight // those with an ICAO address
}

// A flight is a Track, with what is needed while it is read.
type flight struct {
	*Track
	file *record.File // the first that had it
	read *record.Aircraft
}

func inOrder(batches []*batch) (flights []*flight) {
	for _, b := range batches {
		flights = append(flights, b.flights...)
	}
	// A service lists the aircraft of one moment in any order, which must not change their names or numbers.
	address := func(f *flight) string {
		if f.read.Scope != record.Worldwide {
			return ""
		}
		return strings.Repeat("0", max(0, 6-len(f.ID))) + strings.ToLower(f.ID)
	}
	slices.SortStableFunc(flights, func(a, b *flight) int {
		if order := cmp.Compare(a.path.Start, b.path.Start); order != 0 {
			return order
		}
		return cmp.Compare(address(a), address(b))
	})
	return flights
}

func (r *reading) warn(format string, args ...any) {
	const most = 50
	if len(r.Warnings) < most {
		r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
	} else if len(r.Warnings) == most {
		r.Warnings = append(r.Warnings, "further warnings are not shown")
	}
}

// read adds the aircraft of one path to b. In a folder or an archive, files that hold no track are skipped.
func (r *reading) read(ctx context.Context, path string, b *batch) error {
	used := 0
	var skipped []error
	err := source.Walk(ctx, path, func(in source.File) error {
		file := record.NewFile(in.Name, b.hints)
		file.Room = r.room
		var err error
		if in.Unsupported != "" {
			err = file.Empty("this is %s", in.Unsupported)
		} else {
			err = format.Read(in, strings.ToLower(b.Format), b.Encoding, file)
		}
		if empty := (*record.EmptyError)(nil); in.Member && errors.As(err, &empty) {
			skipped = append(skipped, err)
			return nil
		}
		if err != nil {
			return err
		}
		used++
		r.room -= file.Kept
		for reason, n := range file.Dropped {
			r.Dropped[reason] += n
		}
		for _, warning := range file.Warnings {
			r.warn("%s", warning)
		}
		r.gather(b, file)
		return nil
	})
	switch {
	case err != nil:
		return err
	case used == 0 && len(skipped) == 0:
		return fmt.Errorf("%s: there are no files in it", path)
	case used == 0 && len(skipped) == 1:
		return skipped[0]
	case used == 0:
		return fmt.Errorf("%s: none of its %d files has a usable track:\n%w",
			path, len(skipped), errors.Join(skipped[:min(5, len(skipped))]...))
	}
	for _, err := range skipped {
		r.warn("skipped %v", err)
	}
	return nil
}
