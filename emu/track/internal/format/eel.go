package format

import (
	"bufio"
	"math"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

func isEEL(head string) bool {
	return anyLine(head, func(line string) bool {
		if !strings.Contains(line, "nem:") {
			return false
		}
		fields := strings.Fields(line)
		_, timed := eelTime(fields[0])
		return timed && len(fields) > 2 && strings.HasPrefix(fields[1], "nem:")
	})
}

// eelTime reads seconds. -Inf stands for before the run begins.
func eelTime(s string) (float64, bool) {
	if s == "-inf" {
		return 0, true
	}
	return value.Plain(s)
}

// readEEL reads the location and orientation sentences of an EMANE event log: TIME nem:ID EVENT ARGUMENTS.
func readEEL(in *bufio.Reader, f *record.File) error {
	f.Simulated, f.Scripted, f.Stepwise = true, true, true
	attitudes := map[*record.Aircraft]record.Fix{}
	others := 0
	rows := &lines{in: in, file: f}
	for rows.next() {
		line, _, _ := strings.Cut(strings.ToLower(rows.text), "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		t, timed := eelTime(fields[0])
		if !timed || len(fields) < 4 {
			f.Drop(record.Unreadable, "%s is not TIME nem:ID EVENT ARGUMENTS", quote(rows.text))
			continue
		}
		arguments := strings.FieldsFunc(strings.Join(fields[3:], ","), func(r rune) bool { return r == ',' })
		switch fields[2] {
		case "location":
			x, ok := eelNumbers(arguments[min(1, len(arguments)):])
			if !ok || arguments[0] != "gps" {
				f.Drop(record.Unreadable, "%s is not location gps LAT,LON,ALT", quote(rows.text))
				continue
			}
			f.Relative = f.Relative || arguments[len(arguments)-1] == "agl"
			a := f.Find(fields[1], record.InFile)
			fix := record.NewFix(t, x[0], x[1], x[2])
			if held, ok := attitudes[a]; ok {
				fix.Heading, fix.Pitch, fix.Bank = held.Heading, held.Pitch, held.Bank
			}
			f.Add(a, fix)
		case "orientation":
			x, ok := eelNumbers(arguments)
			if !ok {
				f.Drop(record.Unreadable, "%s is not orientation PITCH,ROLL,YAW", quote(rows.text))
				continue
			}
			scale := 1.0
			if arguments[len(arguments)-1] == "radians" {
				scale = 180 / math.Pi
			}
			a := f.Find(fields[1], record.InFile)
			fix := record.Fix{Pitch: float32(x[0] * scale), Bank: float32(x[1] * scale), Heading: float32(x[2] * scale)}
			attitudes[a] = fix
			if n := len(a.Fixes); n > 0 { // it turns where it stands
				fix.T, fix.Position, fix.Flags = t, a.Fixes[n-1].Position, record.Derived
				if a.Fixes[n-1].T == t {
					fix.Flags, a.Fixes = a.Fixes[n-1].Flags, a.Fixes[:n-1]
					f.Kept--
				}
				f.Add(a, fix)
			}
		default:
			others++
		}
	}
	if err := rows.done(); err != nil {
		return err
	}
	if f.NoRows() && others > 0 {
		return f.Empty("no usable track: none of its %d events is a location, and links here come from positions", others)
	}
	if others > 0 {
		f.Warn("%d events other than location and orientation were ignored", others)
	}
	return nil
}

func eelNumbers(arguments []string) (x [3]float64, ok bool) {
	if len(arguments) < len(x) {
		return x, false
	}
	for i := range x {
		if x[i], ok = value.Plain(arguments[i]); !ok {
			break
		}
	}
	return x, ok
}
