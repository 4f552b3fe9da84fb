package record

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// The reasons for leaving out a row or a fix.
const (
	Unreadable    = "unreadable"
	OutOfRange    = "out of range"
	NoTime        = "no time"
	NoPosition    = "no position"
	NullIsland    = "position 0,0"
	NoLock        = "no satellite fix"
	Duplicate     = "duplicate"
	StalePosition = "stale position"
	RepeatedFix   = "repeated position"
	Jump          = "impossible jump"
	Spike         = "altitude spike"
	Conflict      = "two places at once"
	NotMessage    = "not a message"
	StrayTime     = "stray time"
)

// Hints are what the user has said about a file.
type Hints struct {
	Columns, Units map[string]string
	Clock          value.Clock
}

// An Aircraft is one aircraft's fixes, in the file's order.
type Aircraft struct {
	ID, Callsign string
	Scope        Scope
	Fixes        []Fix
	// Until, if HasUntil, is when a simulated aircraft is removed.
	Until    float64
	HasUntil bool
	// Measured is when its latest position was measured, where the file says.
	Measured float64
}

// A Scope says how far an Aircraft's ID is unique.
type Scope int

const (
	InFile    Scope = iota
	InTable         // may go on in another file, at another time
	Worldwide       // an ICAO address
)

// Traits are what a format says about all its fixes.
type Traits struct {
	Cartesian bool // positions are metres from an origin
	Relative  bool // altitudes are above take-off
	Simulated bool // positions are exact, and silence is not absence
	Scripted  bool // nodes exist for the whole run
	Stepwise  bool // a position holds until the next
	// Sparse is how many seconds the format itself may leave between fixes.
	Sparse float64
}

// A File gathers what a reader finds in one file.
type File struct {
	Name, Format string
	Hints
	Traits
	// Line is the line being read. A reader that must work to find it sets Locate instead.
	Line   int
	Locate func() int
	// Cut is set once a packed file has ended too soon.
	Cut bool
	// Table is set if the fixes come from columns, to which Columns and Units apply.
	Table bool
	// SomeRelative is set once a fix is AboveGround.
	SomeRelative bool
	// Room is how many more fixes may be added.
	Room int

	Aircraft []*Aircraft
	Dropped  map[string]int
	Warnings []string
	Kept     int

	byID     map[string]*Aircraft
	examples map[string]string // the first of each reason, with its place
	err      error
}

// NewFile is an empty File.
func NewFile(name string, hints Hints) *File {
	return &File{
		Name: name, Hints: hints, Room: MaxFixes, Dropped: map[string]int{},
		byID: map[string]*Aircraft{}, examples: map[string]string{},
	}
}

// Place is the file's name and, if known, the line being read.
func (f *File) Place() string {
	line := f.Line
	if f.Locate != nil {
		line = f.Locate()
	}
	if line == 0 {
		return f.Name
	}
	return fmt.Sprintf("%s:%d", f.Name, line)
}

// Errorf is an error at the line being read.
func (f *File) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", f.Place(), fmt.Errorf(format, args...))
}

// Fail refuses the file from deep within a reader.
func (f *File) Fail(err error) { f.err = err }

// Err is why the file is refused, if it is. Readers check it as they go.
func (f *File) Err() error { return f.err }

// Warn tells the user something about the whole file, once.
func (f *File) Warn(format string, args ...any) {
	warning := f.Name + ": " + fmt.Sprintf(format, args...)
	if len(f.Warnings) < 20 && !slices.Contains(f.Warnings, warning) {
		f.Warnings = append(f.Warnings, warning)
	}
}

// Drop counts the row being read as left out.
func (f *File) Drop(reason, format string, args ...any) {
	if f.Dropped[reason]++; f.Dropped[reason] == 1 {
		f.examples[reason] = f.Place() + ": " + fmt.Sprintf(format, args...)
	}
}

// Find gives the aircraft with an ID, in any letter case, and adds it if it is new.
func (f *File) Find(id string, scope Scope) *Aircraft {
	key := strings.ToLower(strings.ReplaceAll(id, "\u00a0", " "))
	a := f.byID[key]
	if a == nil {
		a = f.New(id)
		a.Scope = scope
		f.byID[strings.Clone(key)] = a
	}
	return a
}

// New adds an aircraft, even if another has its ID.
func (f *File) New(id string) *Aircraft {
	a := &Aircraft{ID: strings.Clone(id)}
	if len(f.Aircraft) == MaxAircraft {
		f.err = Limit("more than %d aircraft, the limit; is the id column right?", MaxAircraft)
	}
	f.Aircraft = append(f.Aircraft, a)
	return a
}

// SetCallsign notes an aircraft's callsign. The first one stays.
func (a *Aircraft) SetCallsign(callsign string) {
	if a.Callsign == "" {
		if callsign = strings.Trim(callsign, " \t\x00"); !value.Missing(callsign) {
			a.Callsign = strings.Clone(callsign)
		}
	}
}

// What a flight can be, in metres and seconds.
const (
	lowest, highest = -12e3, 40e6
	farthest        = 20e6 // from a Cartesian origin
	latest          = 1e11
)

// Add keeps fix if it is a possible place and time, and else counts it as dropped.
func (f *File) Add(a *Aircraft, fix Fix) {
	switch {
	case !(math.Abs(fix.T) < latest):
		f.Drop(OutOfRange, "time %g is thousands of years away; is its unit right?%s",
			fix.T, f.IfTable(" --unit time=UNIT states it"))
	case f.Cartesian && !(math.Hypot(fix.Lon, fix.Lat) <= farthest):
		f.Drop(OutOfRange, "x %g, y %g is more than half the world from the origin; they must be metres", fix.Lon, fix.Lat)
	case !f.Cartesian && !(math.Abs(fix.Lat) <= 90):
		f.Drop(OutOfRange, "latitude %v is outside -90..90; %s", fix.Lat, f.positionRemedy(fix))
	case !f.Cartesian && !(fix.Lon >= -180 && fix.Lon <= 360):
		f.Drop(OutOfRange, "longitude %v is outside -180..360; %s", fix.Lon, f.positionRemedy(fix))
	case fix.Alt < lowest || fix.Alt > highest:
		f.Drop(OutOfRange, "altitude %g m is impossible; is its unit right?%s",
			fix.Alt, f.IfTable(" --unit alt=UNIT states it"))
	case !f.Cartesian && !f.Simulated && fix.Lat == 0 && fix.Lon == 0:
		f.Drop(NullIsland, "position 0,0 is what a receiver writes when it has none")
	case f.Kept >= f.Room:
		f.err = Limit("more than %d fixes, the limit; cut the files down to the hours that you need", MaxFixes)
	default:
		if !f.Cartesian && fix.Lon > 180 {
			fix.Lon -= 360
		}
		for _, angle := range [...]*float32{&fix.Heading, &fix.Pitch, &fix.Bank} {
			if *angle < -360 || *angle > 360 {
				*angle = float32(math.NaN())
			}
		}
		a.Fixes = append(a.Fixes, fix)
		f.Kept++
		f.SomeRelative = f.SomeRelative || fix.Flags&AboveGround != 0
	}
}

// IfTable is advice about columns or units, or nothing for a format in which those options have no effect.
func (f *File) IfTable(advice string) string {
	if f.Table {
		return advice
	}
	return ""
}

func (f *File) positionRemedy(fix Fix) string {
	north, east := math.Abs(fix.Lat), math.Abs(fix.Lon)
	unit := "e7"
	switch {
	case north <= 180 && east <= 90:
		return "are the lat and lon columns swapped?"
	case !f.Table:
		return "it must be degrees"
	case north <= 9000 && east <= 18000:
		unit = value.DegreesMinutes
	case north > 90e7 || east > 180e7:
		unit = "semicircles"
	}
	return fmt.Sprintf("if the position is not in degrees, state its unit, as in --unit lat=%s --unit lon=%[1]s", unit)
}

// Each calls visit for every fix so far.
func (f *File) Each(visit func(*Fix)) {
	for _, a := range f.Aircraft {
		for i := range a.Fixes {
			visit(&a.Fixes[i])
		}
	}
}

// Shift adds seconds to the time of every fix so far.
func (f *File) Shift(seconds float64) { f.Each(func(fix *Fix) { fix.T += seconds }) }

// NoRows reports whether nothing has been kept or dropped.
func (f *File) NoRows() bool { return f.Kept == 0 && len(f.Dropped) == 0 }

// An EmptyError says why a file has no track at all.
type EmptyError struct{ error }

// Empty makes an EmptyError about the whole file.
func (f *File) Empty(format string, args ...any) error {
	return &EmptyError{fmt.Errorf("%s: %s", f.Name, fmt.Sprintf(format, args...))}
}

// Finish settles what only the whole file can show, and refuses a file that is empty or mostly broken.
func (f *File) Finish() error {
	f.Line, f.Locate = 0, nil
	if f.err != nil {
		return f.Errorf("%w", f.err)
	}
	if f.Clock.Ambiguous != "" {
		switch f.Clock.Order {
		case value.EitherFirst:
			return f.Errorf("the date in %q is ambiguous: it could have the day or the month first; "+
				"say which with --dates dmy or --dates mdy", f.Clock.Ambiguous)
		case value.MonthFirst:
			f.Each(func(fix *Fix) { fix.T += float64(fix.MonthFirst) * value.Day })
		}
	}
	f.dropUndated()
	f.Aircraft = slices.DeleteFunc(f.Aircraft, func(a *Aircraft) bool { return len(a.Fixes) == 0 })
	f.byID = nil

	reasons := slices.SortedFunc(maps.Keys(f.Dropped), func(a, b string) int {
		return cmp.Or(f.Dropped[b]-f.Dropped[a], cmp.Compare(a, b))
	})
	if f.NoRows() {
		return f.Empty("no usable track: this %s file has no positions", f.Format)
	}
	if f.Kept == 0 {
		return &EmptyError{fmt.Errorf("%s (no usable track: %d dropped as %q)",
			f.examples[reasons[0]], f.Dropped[reasons[0]], reasons[0])}
	}
	broken := f.Dropped[Unreadable] + f.Dropped[OutOfRange]
	for _, reason := range reasons {
		switch {
		case broken > f.Kept && (reason == Unreadable || reason == OutOfRange):
			return fmt.Errorf("%s (%d rows are broken and only %d good)", f.examples[reason], broken, f.Kept)
		case reason == Unreadable || reason == OutOfRange || reason == NoTime:
			f.Warnings = append(f.Warnings,
				fmt.Sprintf("%s (%d dropped as %q)", f.examples[reason], f.Dropped[reason], reason))
		}
	}
	return nil
}

// dropUndated drops the times near 1970 that a receiver writes before it has set its clock.
func (f *File) dropUndated() {
	dated := 0
	f.Each(func(fix *Fix) {
		if value.Dated(fix.T) {
			dated++
		}
	})
	if dated == 0 || dated == f.Kept {
		return
	}
	keepDated := 2*dated >= f.Kept
	for _, a := range f.Aircraft {
		a.Fixes = slices.DeleteFunc(a.Fixes, func(fix Fix) bool {
			odd := value.Dated(fix.T) != keepDated
			if odd {
				f.Kept--
				f.Drop(NoTime, "time %.0f is decades from the others", fix.T)
			}
			return odd
		})
	}
}
