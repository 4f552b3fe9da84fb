package analysis

import (
	"cmp"
	"slices"
)

// A span is the times from one to another, both included.
type span struct{ from, to int64 }

func spanEnding(s span, t int64) int { return cmp.Compare(s.to, t) }

// spans are disjoint and in order, and reach back no further than evidence is needed.
type spans []span

// add takes a span that begins no earlier than the last, and joins the two if they are near.
func (s *spans) add(from, to, near int64) {
	if last := len(*s) - 1; last >= 0 && from-near <= (*s)[last].to {
		(*s)[last].to = max((*s)[last].to, to)
		return
	}
	for len(*s) > 0 && ((*s)[0].to < from-historySpan || len(*s) > maxPending) {
		*s = (*s)[1:]
	}
	*s = append(*s, span{from, to})
}

// open tells whether the last span is yet to end.
func (s spans) open() bool { return len(s) > 0 && s[len(s)-1].to == forever }

// set begins or ends a span at a time.
func (s *spans) set(t int64, on bool) {
	if on {
		s.add(t, forever, 0)
	} else if s.open() {
		(*s)[len(*s)-1].to = t
	}
}

// find gives the first span that shares a time with another.
func (s spans) find(from, to int64) (span, bool) {
	if at, _ := slices.BinarySearchFunc(s, from, spanEnding); at < len(s) && s[at].from <= to {
		return s[at], true
	}
	return span{}, false
}

func (s spans) overlaps(from, to int64) bool {
	_, ok := s.find(from, to)
	return ok
}
