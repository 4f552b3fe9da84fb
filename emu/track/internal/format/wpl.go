package format

import (
	"bufio"
	"math"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

func isWPL(head string) bool {
	return anyLine(head[:min(len(head), 1024)], isWPLHeader)
}

func isWPLHeader(line string) bool { return strings.HasPrefix(normalise(line), "qgcwpl1") }

// readWPL reads the plain-text mission of Mission Planner, MAVProxy and Parrot's FlightPlan.
func readWPL(in *bufio.Reader, f *record.File) error {
	m := &mission{vehicle: multirotor}
	version := ""
	rows := &lines{in: in, file: f}
	for rows.next() {
		line, _, _ := strings.Cut(rows.text, "#")
		fields := wplFields(line)
		switch {
		case len(fields) == 0 || fields[0] == fence || version == "" && !isWPLHeader(line): // a title
		case version == "":
			if len(fields) < 3 || !strings.EqualFold(fields[1], "WPL") || fields[2] != "110" && fields[2] != "120" {
				return f.Errorf("%s is not the start of a mission that is read; "+
					"those start with QGC WPL 110 or QGC WPL 120", quote(line))
			}
			version = fields[2]
		default:
			item, err := wplItem(f, fields)
			if err == nil {
				err = m.add(f, item)
			}
			if err != nil {
				return err // without one of its items, a mission is another flight
			}
		}
	}
	if err := rows.done(); err != nil {
		return err
	}
	if f.Line = 0; version == "" {
		return f.Empty("no usable track: no line says QGC WPL 110 or QGC WPL 120")
	}
	// Version 110 is ArduPilot's, whose item 0 is the home position.
	m.ardupilot = version == "110"
	if m.ardupilot && len(m.items) > 0 && m.items[0].id == 0 && m.items[0].command <= cmdWaypoint {
		home := m.items[0]
		m.setHome(home.params[4], home.params[5], home.params[6])
		if home.frame != frameGlobal && home.frame != frameGlobalInt {
			m.home.Alt = math.NaN()
		}
		m.items = m.items[1:]
	}
	m.guessVehicle(f)
	return m.fly(f)
}

// guessVehicle goes by the commands, since a WPL file names no vehicle.
func (m *mission) guessVehicle(f *record.File) {
	// Only a fixed wing takes off at a pitch, and only a multirotor holds at a waypoint.
	states := func(command int) bool {
		return slices.ContainsFunc(m.items, func(item missionItem) bool {
			return item.command == command && item.params[0] > 0
		})
	}
	switch {
	case m.has(cmdVTOLTakeoff, cmdVTOLLand, cmdVTOLTransition):
		m.vehicle = vtol
	case states(cmdTakeoff) && !states(cmdWaypoint) && !m.has(cmdSpline):
		m.vehicle = fixedWing
		f.Warn("the mission was flown as a fixed wing, since its take-off states a pitch; " +
			"with a pitch of 0 it is a multirotor")
	default:
		f.Warn("the mission names no vehicle, and was flown as a multirotor")
	}
}

// wplFields splits at tabs or spaces, or at the commas or semicolons of a file that a spreadsheet has saved.
func wplFields(line string) []string {
	separators := " \t\u00a0;\""
	if len(strings.Fields(strings.NewReplacer(";", " ", ", ", "").Replace(line))) < 11 {
		separators += ","
	}
	return strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(separators, r) })
}

// wplItem reads an index, a mark of the current item, a frame, a command, seven parameters and autocontinue.
func wplItem(f *record.File, fields []string) (missionItem, error) {
	if len(fields) != 12 {
		return missionItem{}, f.Errorf("the mission item has %d fields, and needs 12", len(fields))
	}
	var numbers [12]float64
	for i, field := range fields {
		var ok bool
		if numbers[i], ok = value.Plain(strings.Replace(field, ",", ".", 1)); !ok {
			if numbers[i] = math.NaN(); i < 4 || !value.Missing(field) {
				return missionItem{}, f.Errorf("field %d of the mission item, %s, is not a number", i+1, quote(field))
			}
		}
	}
	return missionItem{
		line: f.Line, id: int(numbers[0]), frame: int(numbers[2]), command: int(numbers[3]),
		params: [7]float64(numbers[4:11]), pauses: numbers[11] == 0,
	}, nil
}
