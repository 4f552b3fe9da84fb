// Package series keeps figures by time in a bounded number of buckets.
package series

import (
	"iter"
	"sort"
)

// An Axis is the buckets that several series share. It doubles their width as time goes on.
type Axis struct {
	origin, width int64
	most          int64
	doublings     uint
	Start, End    int64
}

// NewAxis makes buckets that have an edge at origin, of which at most some, and at least 2, are in use.
func NewAxis(origin, start, width int64, most int) *Axis {
	return &Axis{origin: origin, width: width, most: int64(max(most, 2)), Start: start, End: start}
}

// Width is that of every bucket now.
func (a *Axis) Width() int64 { return a.width }

// Reach extends the axis up to a time.
func (a *Axis) Reach(t int64) {
	if t <= a.End {
		return
	}
	// The division is needed only when the end may be near.
	for a.End = t; (a.End-a.Start)/a.most >= a.width/4 && a.index(a.End)-a.index(a.Start) >= a.most; a.doublings++ {
		a.width *= 2
	}
}

func (a *Axis) index(t int64) int64 {
	since := t - a.origin
	if since < 0 {
		return (since+1)/a.width - 1
	}
	return since / a.width
}

// Split cuts the part of a span that is on the axis at the buckets' edges.
func (a *Axis) Split(from, to int64) iter.Seq2[int64, int64] {
	return func(yield func(from, to int64) bool) {
		for from, to = max(from, a.Start), min(to, a.End); from < to; {
			edge := min(a.origin+(a.index(from)+1)*a.width, to)
			if !yield(from, edge) {
				return
			}
			from = edge
		}
	}
}

// A Value can be added to that of the next bucket.
type Value[T any] interface{ Plus(T) T }

// A Series holds a value for each bucket that has one. The zero value is empty.
type Series[T Value[T]] struct {
	doublings uint
	buckets   []bucket[T]
}

type bucket[T any] struct {
	index int64
	value T
}

// At gives the value for a time, or for the nearest on the axis. It holds until the next call.
func (s *Series[T]) At(a *Axis, t int64) *T {
	s.widen(a)
	index, at := a.index(min(max(t, a.Start), a.End)), len(s.buckets)-1
	if at >= 0 && s.buckets[at].index == index {
		return &s.buckets[at].value
	}
	at = sort.Search(len(s.buckets), func(i int) bool { return s.buckets[i].index >= index })
	if at == len(s.buckets) || s.buckets[at].index != index {
		s.buckets = append(s.buckets, bucket[T]{})
		copy(s.buckets[at+1:], s.buckets[at:])
		s.buckets[at] = bucket[T]{index: index}
	}
	return &s.buckets[at].value
}

func (s *Series[T]) widen(a *Axis) {
	if s.doublings == a.doublings {
		return
	}
	wide := s.buckets[:0]
	for _, b := range s.buckets {
		b.index >>= a.doublings - s.doublings
		if last := len(wide) - 1; last >= 0 && wide[last].index == b.index {
			wide[last].value = wide[last].value.Plus(b.value)
		} else {
			wide = append(wide, b)
		}
	}
	s.buckets, s.doublings = wide, a.doublings
}

// All gives each bucket's start and value, in order.
func (s *Series[T]) All(a *Axis) iter.Seq2[int64, T] {
	return func(yield func(int64, T) bool) {
		s.widen(a)
		for _, b := range s.buckets {
			if !yield(a.origin+b.index*a.width, b.value) {
				return
			}
		}
	}
}
