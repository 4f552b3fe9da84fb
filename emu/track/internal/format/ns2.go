package format

import (
	"bufio"
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

func isNS2(head string) bool {
	return anyLine(head, func(line string) bool { return strings.HasPrefix(line, "$") && strings.Contains(line, "$node_(") })
}

// An ns2Node is a starting point and the commands that move it.
type ns2Node struct {
	aircraft *record.Aircraft
	start    [3]float64
	placed   bool
	commands []ns2Command
}

// An ns2Command sends a node toward a point at a speed or, if instant, puts it there. NaN leaves an axis as it is.
type ns2Command struct {
	at, speed float64
	to        [3]float64
	instant   bool
}

func readNS2(in *bufio.Reader, f *record.File) error {
	f.Cartesian, f.Simulated, f.Scripted = true, true, true
	var order []*ns2Node
	nodes := map[string]*ns2Node{}
	rows := &lines{in: in, file: f}
	for commands := 0; rows.next(); {
		line, _, _ := strings.Cut(strings.ToLower(rows.text), "#")
		before, rest, found := strings.Cut(line, "$node_(")
		if !found { // comments, and hop counts for $god_
			continue
		}
		id, rest, _ := strings.Cut(rest, ")")
		c, timed, ok := parseNS2(before, rest)
		if _, numbered := value.Digits(id); !ok || !numbered {
			f.Drop(record.Unreadable, "%s is neither set X_, Y_ or Z_ nor setdest with plain numbers", quote(rows.text))
			continue
		}
		if commands++; commands > f.Room {
			return f.Errorf("%w", record.Limit("more than %d commands, the limit", record.MaxFixes))
		}
		node := nodes[id]
		if node == nil {
			node = &ns2Node{aircraft: f.New(id)}
			nodes[node.aircraft.ID], order = node, append(order, node)
		}
		if timed {
			node.commands = append(node.commands, c)
		} else {
			node.start, node.placed = c.target(node.start), true
		}
	}
	if err := rows.done(); err != nil {
		return err
	}
	f.Line = 0
	for _, node := range order {
		node.fly(f)
	}
	return nil
}

// parseNS2 reads the text before a node's name, and after it.
func parseNS2(before, after string) (c ns2Command, timed, ok bool) {
	fields := func(s string) []string {
		return strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(" \t\"{};\\“”", r) })
	}
	unchanged := math.NaN()
	c.to, ok = [3]float64{unchanged, unchanged, unchanged}, true
	number := func(s string) float64 {
		x, isNumber := value.Plain(s)
		ok = ok && isNumber
		return x
	}
	if when := fields(before); len(when) == 3 && when[1] == "at" {
		c.at, timed = number(when[2]), true
	} else if len(when) > 0 {
		return c, false, false
	}
	switch w := fields(after); {
	case len(w) == 3 && w[0] == "set" && len(w[1]) == 2 && w[1][0]-'x' < 3:
		c.to[w[1][0]-'x'], c.instant = number(w[2]), true
	case (len(w) == 4 || len(w) == 5) && w[0] == "setdest":
		for axis, s := range w[1 : len(w)-1] {
			c.to[axis] = number(s)
		}
		c.speed, timed = number(w[len(w)-1]), true
	default:
		ok = false
	}
	return c, timed, ok && c.at >= 0 && c.speed >= 0
}

func (c ns2Command) target(from [3]float64) [3]float64 {
	for axis, x := range c.to {
		if !math.IsNaN(x) {
			from[axis] = x
		}
	}
	return from
}

// fly gives a fix for the start and for each command, and derives one for each
// arrival. A command takes over from wherever the one before has reached.
func (n *ns2Node) fly(f *record.File) {
	add := func(t float64, p [3]float64, flags record.Flags) {
		fix := record.NewFix(t, p[1], p[0], p[2])
		fix.Flags = flags
		f.Add(n.aircraft, fix)
	}
	slices.SortStableFunc(n.commands, func(a, b ns2Command) int { return cmp.Compare(a.at, b.at) })
	if n.placed {
		add(0, n.start, 0)
	} else if c := n.commands[0]; !c.instant {
		f.Warn("node %s has no starting position, so it starts at 0, 0", n.aircraft.ID)
	}
	from, to := n.start, n.start
	var left, arrives float64
	for i, c := range n.commands {
		here := to
		if c.at < arrives {
			for axis := range here {
				here[axis] = from[axis] + (to[axis]-from[axis])*(c.at-left)/(arrives-left)
			}
		} else if arrives > left && arrives < c.at {
			add(arrives, to, record.Derived)
		}
		if c.instant {
			const moment = 1e-3
			if c.at-moment > left && (i > 0 || n.placed) {
				add(c.at-moment, here, record.Derived)
			}
			here = c.target(here)
		}
		add(c.at, here, 0)
		from, to, left, arrives = here, here, c.at, c.at
		if c.speed > 0 {
			to = c.target(here)
			arrives += math.Hypot(math.Hypot(to[0]-from[0], to[1]-from[1]), to[2]-from[2]) / c.speed
		}
	}
	if arrives > left {
		add(arrives, to, record.Derived)
	}
}
