package format

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// In seconds.
const (
	attitudeLasts = 1 // an older attitude is not put on a fix
	sourceSilence = 5 // a worse source of position is used where the better ones have nothing this near
	clockStep     = 5 // a clock that goes back by more has restarted
)

// An autopilot gathers one vehicle's log. A log has several sources of position, such as a filter and two GPS
// receivers. It is timed from boot, and gives the date only here and there, so fixes are placed once all is read.
type autopilot struct {
	file      *record.File
	held      *int // how many fixes all the file's vehicles hold
	cartesian bool // positions are metres, so 0,0 is a place
	boots     []*boot
	attitude  struct {
		known                bool
		at                   float64
		heading, pitch, bank float32
	}
	heldBack map[int]record.Fix     // of each source, a latest fix whose time went back
	unusable map[int]map[string]int // by source and reason
}

// A boot is a stretch of a log with one clock.
type boot struct {
	sources map[int][]record.Fix // the lower number is the better source
	offsets []clockOffset
}

// A clockOffset is the Unix time less the time since boot, at a time since boot.
type clockOffset struct{ at, offset float64 }

func newAutopilot(f *record.File, held *int) *autopilot {
	a := &autopilot{file: f, held: held, heldBack: map[int]record.Fix{}, unusable: map[int]map[string]int{}}
	a.reboot()
	return a
}

func (a *autopilot) reboot() {
	if len(a.boots) > 0 && len(a.current().sources) == 0 {
		a.current().offsets = nil
		return
	}
	const worth = 16 // the memory of a boot, in fixes
	a.hold(worth)
	a.boots = append(a.boots, &boot{sources: map[int][]record.Fix{}})
}

func (a *autopilot) current() *boot { return a.boots[len(a.boots)-1] }

func (a *autopilot) hold(fixes int) {
	if *a.held += fixes; *a.held > a.file.Room {
		a.file.Fail(record.Limit("more than %d positions, the limit; cut the log down to the flight that you need",
			record.MaxFixes))
	}
}

// turn notes the attitude, in degrees, at a time since boot.
func (a *autopilot) turn(at, heading, pitch, bank float64) {
	a.attitude.known, a.attitude.at = true, at
	a.attitude.heading, a.attitude.pitch, a.attitude.bank = float32(heading), float32(pitch), float32(bank)
}

// add notes a fix that is timed from boot. Unix is the same moment by the calendar, or NaN.
func (a *autopilot) add(source int, fix record.Fix, unix float64) {
	switch {
	case math.IsNaN(fix.Lat + fix.Lon):
		a.reject(source, record.NoPosition)
		return
	case math.IsNaN(fix.T) || math.IsInf(fix.T, 0):
		a.reject(source, record.NoTime)
		return
	case fix.Lat == 0 && fix.Lon == 0 && !a.cartesian:
		a.reject(source, record.NullIsland)
		return
	}
	if turned := a.attitude; turned.known && math.Abs(fix.T-turned.at) <= attitudeLasts {
		fix.Heading, fix.Pitch, fix.Bank = turned.heading, turned.pitch, turned.bank
	}
	// A clock that goes back has restarted, unless one fix has a damaged time. The next fix tells which.
	earlier := a.current().sources[source]
	heldBack, isHeldBack := a.heldBack[source]
	delete(a.heldBack, source)
	switch n := len(earlier); {
	case n == 0 && isHeldBack: // another source has shown the restart
		a.keep(source, heldBack, math.NaN())
	case n == 0 || fix.T >= earlier[n-1].T-clockStep:
		if isHeldBack {
			a.reject(source, record.NoTime)
		}
	case isHeldBack:
		a.reboot()
		a.keep(source, heldBack, math.NaN())
	case n == 1 || fix.T >= earlier[n-2].T:
		a.current().sources[source] = earlier[:n-1]
		a.reject(source, record.NoTime)
	default:
		a.heldBack[source] = fix
		return
	}
	a.keep(source, fix, unix)
}

func (a *autopilot) keep(source int, fix record.Fix, unix float64) {
	a.hold(1)
	b := a.current()
	b.sources[source] = append(b.sources[source], fix)
	if !math.IsNaN(unix) {
		b.offsets = append(b.offsets, clockOffset{fix.T, unix - fix.T})
	}
}

// addGPS is add for a receiver. ArduPilot and PX4 number its kinds of fix alike.
func (a *autopilot) addGPS(source int, fixType float64, fix record.Fix, unix float64) {
	const fix2D = 2
	if fixType < fix2D {
		a.reject(source, record.NoLock)
		return
	}
	if fixType == fix2D {
		fix.Alt = math.NaN()
	}
	if !value.Dated(unix) {
		unix = math.NaN()
	}
	a.add(source, fix, unix)
}

func (a *autopilot) reject(source int, reason string) {
	if a.unusable[source] == nil {
		a.unusable[source] = map[string]int{}
	}
	a.unusable[source][reason]++
}

// best is the best source that gave a fix.
func (a *autopilot) best() (source int, found bool) {
	for _, b := range a.boots {
		for s := range b.sources {
			if !found || s < source {
				source, found = s, true
			}
		}
	}
	return source, found
}

// finish adds the vehicle to the file.
func (a *autopilot) finish(id string) {
	for source := range a.heldBack {
		a.reject(source, record.NoTime)
	}
	// What a spare receiver failed to give is not missing from the track.
	best, found := a.best()
	for source, reasons := range a.unusable {
		for reason, n := range reasons {
			for ; n > 0 && (source == best || !found); n-- {
				if reason == record.NoTime {
					a.file.Drop(reason, "a position's time is missing or out of order")
				} else {
					a.file.Drop(reason, "the autopilot did not know where it was")
				}
			}
		}
	}
	aircraft := a.file.New(id)
	end, overran := 0.0, false
	for _, b := range a.boots {
		fixes := b.merge()
		if len(fixes) == 0 {
			continue
		}
		offset, rate := b.clock()
		// Without a calendar to go by, one boot follows another.
		start := fixes[0].T + offset
		overlaps := len(aircraft.Fixes) > 0 && start <= end && value.Dated(start) == value.Dated(end)
		if overlaps && (overran || !value.Dated(start)) {
			offset += end + 1 - start
		}
		if rate != 1 {
			a.file.Warn("the vehicle's clock ran at %.2g times the rate of the log's dates, as in a simulator; "+
				"the vehicle's was used", rate)
		}
		for _, fix := range fixes {
			fix.T += offset
			a.file.Add(aircraft, fix)
		}
		end, overran = fixes[len(fixes)-1].T+offset, rate > 1
	}
}

// shift moves all that was noted to a clock that reads so much more.
func (b *boot) shift(by float64) {
	for _, fixes := range b.sources {
		for i := range fixes {
			fixes[i].T += by
		}
	}
	for i, o := range b.offsets {
		b.offsets[i] = clockOffset{o.at + by, o.offset - by}
	}
}

// merge takes the best source's fixes, and fills its silences from the others.
func (b *boot) merge() (merged []record.Fix) {
	for _, source := range slices.Sorted(maps.Keys(b.sources)) {
		better := merged
		for _, fix := range b.sources[source] {
			i, _ := slices.BinarySearchFunc(better, fix.T-sourceSilence, func(f record.Fix, t float64) int {
				return cmp.Compare(f.T, t)
			})
			if i == len(better) || better[i].T > fix.T+sourceSilence {
				merged = append(merged, fix)
			}
		}
		if len(merged) > len(better) {
			slices.SortStableFunc(merged, record.ByTime)
		}
	}
	b.sources = nil
	return merged
}

// clock gives what to add to a time since boot, and how fast that time runs against the calendar.
// The median is not thrown off by a radio's delays and a receiver's first, wrong dates.
func (b *boot) clock() (offset, rate float64) {
	n := len(b.offsets)
	if n == 0 {
		return 0, 1
	}
	first, early, middle, late := b.offsets[0], b.offsets[n/4], b.offsets[n/2], b.offsets[n*3/4]
	drifts := func(from, to clockOffset) bool {
		return math.Abs(to.offset-from.offset) > max(1, 0.02*(to.at-from.at))
	}
	if span := late.at - early.at; drifts(early, middle) && drifts(middle, late) && span > 0 {
		return first.offset, span / (span + late.offset - early.offset)
	}
	slices.SortFunc(b.offsets, func(a, b clockOffset) int { return cmp.Compare(a.offset, b.offset) })
	return b.offsets[n/2].offset, 1
}
