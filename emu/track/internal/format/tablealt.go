package format

import (
	"math"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// altitude reads the first of the row's altitudes that is not empty.
func (t *table) altitude(fix *record.Fix) bool {
	local := !t.geographic()
	if local && !math.IsNaN(fix.Alt) { // it came with the position
		return true
	}
	r := roleAlt
	switch {
	case !local && t.has(roleAlt):
	case !local && t.has(roleHeight):
		r = roleHeight
	case t.has(roleZ):
		r = roleZ
	case t.has(roleDown):
		r = roleDown
	case !t.has(roleAlt) && t.has(roleHeight):
		r = roleHeight
	}
	if t.has(roleAltValid) && isFalse(t.cell(roleAltValid)) {
		return true
	}
	for _, c := range t.columns[r] {
		s := t.text(c)
		if value.Missing(s) {
			continue
		}
		if t.has(roleAltUnit) && !t.altitudeUnit(&c) {
			return false
		}
		if x, ok := t.notation.Number(s); ok {
			fix.Alt = value.Apply(x, c.scale)
			if c.unit == "" && !local {
				t.noteUnitless(r, c, s, x)
			}
		} else if x, ok := t.notation.Length(s); ok {
			fix.Alt = x
		} else if strings.EqualFold(s, "ground") || strings.EqualFold(s, "gnd") {
			fix.Flags |= record.Ground
			return true
		} else {
			t.Drop(record.Unreadable, "altitude %s is not a number", quote(s))
			return false
		}
		if r != roleAlt || t.has(roleAltRef) {
			t.applyAltReference(fix, r)
		}
		return true
	}
	if grounded, _ := parseBool(t.cell(roleGround)); grounded {
		fix.Flags |= record.Ground
	}
	return true
}

// altitudeUnit gives c the unit that the row names.
func (t *table) altitudeUnit(c *column) bool {
	for _, units := range t.columns[roleAltUnit] {
		s := t.text(units)
		unit := strings.TrimSuffix(strings.ToLower(s), ".")
		if unit == "f" {
			unit = "ft"
		}
		_, known := value.Scale(value.Length, unit)
		// A bare "unit" may be of another column, or the name of a device.
		generic := (units.key == "unit" || units.key == "units") && !t.chosen[roleAltUnit]
		switch {
		case known && (c.unit == "" || !generic):
			c.setUnit(roleAlt, unit)
			return true
		case !generic && !value.Missing(s):
			t.Drop(record.Unreadable, "%q says %s, which is not a unit of length; state the unit, as in --unit alt=ft",
				units.header, quote(s))
			return false
		}
	}
	return true
}

// applyAltReference makes an altitude from a column of role r absolute, or marks it as above the ground.
func (t *table) applyAltReference(fix *record.Fix, r role) {
	if r == roleDown || r == roleZ && !t.geographic() && t.frame() == "ned" {
		fix.Alt = 0 - fix.Alt
	}
	relative := r == roleHeight || r == roleDown || r == roleZ && !t.geographic()
	if base := t.number(roleRefAlt); relative && !t.Cartesian && !math.IsNaN(base) {
		fix.Alt += base
		return
	}
	if s := t.cell(roleAltRef); !value.Missing(s) {
		exif := t.key(roleAltRef) == "gpsaltituderef"
		switch word := normalise(s); {
		case word == "belowsealevel" || exif && word == "1":
			fix.Alt = -math.Abs(fix.Alt)
		case exif && word == "0":
		case containsAny(word, "agl", "relative", "aboveground", "takeoff", "home", "terrain") ||
			word == "ato" || word == "rel":
			relative = true
		case !containsAny(word, "sl", "sealevel", "absolute", "baro", "pressure", "qnh", "qne", "std", "geo", "gps", "gnss",
			"wgs", "w84", "egm", "ellips", "hae"):
			t.notUnderstood(roleAltRef, "the altitude was used as it is")
		}
	}
	if relative && !t.Cartesian {
		fix.Flags |= record.AboveGround
	}
}

func containsAny(s string, parts ...string) bool {
	for _, part := range parts {
		if strings.Contains(s, part) {
			return true
		}
	}
	return false
}

// noteUnitless notes an altitude whose unit nothing states.
func (t *table) noteUnitless(r role, c column, s string, x float64) {
	u := &t.unitless
	u.role, u.header = r, c.header
	u.count++
	if x > doubtfulAltitude {
		if u.high++; u.high == 1 {
			u.example = t.Place() + ": altitude " + s
		}
	}
}
