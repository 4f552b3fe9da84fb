package format

import (
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// isQualifier reports whether a header such as "crs" or "alt_offset" sounds as if it changed the meaning of another.
func isQualifier(key string) bool {
	switch key {
	case "crs", "srs", "srid", "epsg", "utmzone", "projection", "hemisphere", "coordinatesystem", "geodeticdatum",
		"verticaldatum", "mapdatum":
		return true
	}
	for _, ending := range [...]string{"unit", "units", "ref", "reference", "datum", "scale", "factor", "offset", "valid",
		"frame", "system", "sign", "format"} {
		if stem, found := strings.CutSuffix(key, ending); found && stem != "" {
			measures := func(s headerMeaning) bool { return roles[s.role].quantity != value.Text && s.role != roleFraction }
			return stem == "coord" || stem == "coordinate" ||
				stem != "track" && slices.ContainsFunc(headerMeanings()[stem], measures)
		}
	}
	return false
}

// warnOfQualifiers names each unread qualifier, once it says anything but what was assumed.
func (t *table) warnOfQualifiers() {
	t.qualifiers = slices.DeleteFunc(t.qualifiers, func(c column) bool {
		s := t.text(c)
		if value.Missing(s) {
			return false
		}
		x, numeric := value.Plain(s)
		if c.key == "crs" && numeric && x <= 360 { // a course
			return false
		}
		if isOffset := strings.HasSuffix(c.key, "offset"); numeric && (x == 0 && isOffset || x == 1 && !isOffset) {
			return false
		}
		switch normalise(s) {
		case "wgs84", "4326", "epsg4326", "utc", "unix", "deg", "degrees", "true":
			return false
		}
		t.Warn("%q, which says %s, was not applied; if it changes what another column means, use --unit or convert the file",
			c.header, quote(s))
		return true
	})
}

// warnOfHeaderUnit points out a factor or an unknown unit in a header's brackets.
func (t *table) warnOfHeaderUnit(r role, c column) {
	if _, stated := t.Units[roles[r].name]; stated || c.remark() == "" {
		return
	}
	factor := slices.ContainsFunc(words(c.remark()), func(word string) bool {
		digits := strings.TrimPrefix(word, "x")
		return strings.HasPrefix(digits, "10") && strings.Trim(digits[1:], "0") == "" && c.unit != "fl"
	})
	x, numeric := t.notation.Number(t.text(c))
	counted := r == roleTime && !value.Dated(x) || r >= roleX && r <= roleZ && t.Cartesian || r == roleDown
	if factor || numeric && counted && c.unit == "" && !c.says("north", "east", "up", "down", "ned", "enu", "utc", "local") {
		t.Warn("the unit in %q is not understood; --unit %s=UNIT gives one of %s",
			c.header, roles[r].name, roles[r].quantity.Units())
	}
}

// notUnderstood tells the user, once, that a role's cell had no effect.
func (t *table) notUnderstood(r role, assumed string) {
	if !t.warned[r] {
		t.warned[r] = true
		t.Warn("%q says %s, which is not understood, so %s; --column %s= ignores the column",
			t.columns[r][0].header, quote(t.cell(r)), assumed, roles[r].name)
	}
}

// parseBool reads a cell that says yes or no.
func parseBool(s string) (yes, known bool) {
	switch strings.ToLower(s) {
	case "true", "t", "1", "1.0", "-1", "yes", "y", "wahr", "vrai":
		return true, true
	case "false", "f", "0", "0.0", "no", "n", "falsch", "faux":
		return false, true
	}
	return false, false
}

// isFalse reports whether a cell says no.
func isFalse(s string) bool {
	yes, known := parseBool(s)
	return known && !yes
}

// hasFix drops the row if any column says that its position is not valid.
func (t *table) hasFix() bool {
	for _, c := range t.columns[roleLock] {
		if s := t.text(c); s != "" && !t.valid(c, s) {
			t.Drop(record.NoLock, "%q says %s, so the receiver had no fix; --column lock= ignores the column",
				c.header, quote(s))
			return false
		}
	}
	return true
}

func (t *table) valid(c column, s string) bool {
	if c.key == "noposition" { // Flightradar24 writes P beside a position
		return value.Missing(s) || isFalse(s) || strings.EqualFold(s, "p")
	}
	// A status may be of anything, so only a receiver's own words count.
	generic := c.key == "status" && t.format != "ardupilot" && !t.chosen[roleLock]
	if x, numeric := value.Plain(s); numeric {
		// Every numbering has 0 for no fix. In the autopilots' and u-blox's, 1 is none either.
		autopilot := t.format == "px4" || t.format == "mavlink" || t.format == "ardupilot"
		if x == 1 && (c.key == "fixtype" || c.key == "fixmode") && !autopilot && !t.warned[roleLock] {
			t.warned[roleLock] = true
			t.Warn("%q is 1 in some rows, which were kept, though for some receivers that means no fix", c.header)
		}
		return generic || x != 0 && (x >= 2 || !autopilot || c.key != "fixtype" && c.key != "status")
	}
	switch word := normalise(s); word {
	case "nofix", "nogps", "nosoln", "nosolution", "invalid", "notvalid", "void", "v":
		return false
	case "none":
		return generic
	default:
		return generic || !isFalse(word)
	}
}
