package format

import (
	"bufio"
	"math"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

func isBonnMotion(head string) bool {
	for line := range strings.Lines(head) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			return strings.Trim(line, "0123456789.e+- \t") == "" && len(strings.Fields(line)) >= 3
		}
		names := strings.Fields(strings.TrimPrefix(line, "#"))
		if len(names) < 20 && newLayout(names, record.Hints{}).geographic() {
			return false // the header of a table
		}
	}
	return false
}

// readBonnMotion reads a node from each line, as waypoints of width numbers:
// t x y, or t x y z. With a width of 0 it takes whichever the lines fit.
func readBonnMotion(in *bufio.Reader, f *record.File, width int) error {
	f.Cartesian, f.Simulated, f.Scripted, f.Format = true, true, true, "bonnmotion"
	type node struct {
		line    int
		numbers []float64
	}
	var nodes []node
	var fit2D, fit3D, single, total int
	rows := &lines{in: in, file: f}
	for rows.next() {
		line := strings.TrimSpace(rows.text)
		if strings.EqualFold(line, "#3D") {
			width = 4
		}
		if line == "" || line[0] == '#' {
			continue
		}
		var numbers []float64
		for field := range strings.FieldsSeq(line) {
			numbers = append(numbers, orNaN(value.Plain(field)))
		}
		if total += len(numbers); total/4 > f.Room || len(nodes) == record.MaxAircraft {
			return f.Errorf("%w",
				record.Limit("more than %d nodes or %d waypoints, the limits", record.MaxAircraft, record.MaxFixes))
		}
		nodes = append(nodes, node{f.Line, numbers})
		if fitsWaypoints(numbers, 3) {
			fit2D++
		}
		if fitsWaypoints(numbers, 4) {
			fit3D++
		}
		if len(numbers) <= 5 && numbers[0] != nodes[0].numbers[0] {
			single++
		}
	}
	if err := rows.done(); err != nil {
		return err
	}
	if single > 1 && single == len(nodes)-1 ||
		len(nodes) > 0 && value.Dated(nodes[0].numbers[0]) && len(nodes[0].numbers) <= 5 {
		return f.Empty("this looks like a table without a header; add a first line such as: time lat lon alt")
	}
	if width == 0 {
		if width = 3; fit3D > fit2D {
			width = 4
		} else if fit3D == fit2D && fit2D > 0 {
			f.Warn("the lines fit both t x y and t x y z, and were read as t x y; --format bonnmotion-3d says otherwise")
		}
	}
	for i, n := range nodes {
		if f.Line = n.line; !fitsWaypoints(n.numbers, width) {
			f.Drop(record.Unreadable, "the line is not waypoints of %d numbers each, in order of time", width)
			continue
		}
		a := f.New(strconv.Itoa(i))
		for w := n.numbers; len(w) > 0; w = w[width:] {
			fix := record.NewFix(w[0], w[2], w[1], 0)
			if width == 4 {
				fix.Alt = w[3]
			}
			f.Add(a, fix)
		}
	}
	return nil
}

func fitsWaypoints(numbers []float64, width int) bool {
	for i, x := range numbers {
		if math.IsNaN(x) || i >= width && i%width == 0 && x < numbers[i-width] {
			return false
		}
	}
	return len(numbers)%width == 0
}
