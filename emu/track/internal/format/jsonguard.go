package format

import (
	"bytes"
	"io"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// nesting follows the depth of JSON text.
type nesting struct {
	depth           int
	quoted, escaped bool
	nan             int // letters of a NaN seen so far
}

// scan reports whether the depth stays within the limit. It also turns the NaN
// that Python writes for a missing number into an empty string, in place.
func (n *nesting) scan(text []byte) bool {
	for i, c := range text {
		switch {
		case !n.quoted && c == "NaN"[n.nan]:
			text[i], n.nan = `" "`[n.nan], (n.nan+1)%3
		case n.escaped:
			n.escaped = false
		case c == '"':
			n.quoted = !n.quoted
		case n.quoted:
			n.escaped = c == '\\'
		case c == '{' || c == '[':
			if n.depth++; n.depth > record.MaxDepth {
				return false
			}
		case c == '}' || c == ']':
			n.depth--
		}
	}
	return true
}

// A jsonGuard keeps the limits on what a decoder reads through it.
type jsonGuard struct {
	in io.Reader
	nesting
	held  int // bytes read for the present value
	lines int
}

func (g *jsonGuard) Read(p []byte) (int, error) {
	n, err := g.in.Read(p)
	if g.held += n; g.held > record.MaxValue {
		return 0, record.Limit("one JSON value is larger than %d MiB, the limit; "+
			"save it as JSON Lines or as a top-level array", record.MaxValue>>20)
	}
	if !g.scan(p[:n]) {
		return 0, errDeep()
	}
	g.lines += bytes.Count(p[:n], []byte("\n"))
	return n, err
}
