// Package channel holds the channel models, which work out links from where the aircraft are.
//
// A model sees the whole snapshot, not one pair at a time. A timeline runs its models in order, so each also sees the
// links of those before it. Events and `airbed link set` come afterwards, and are no concern of a model.
package channel

import (
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/linkshaper"
)

// A Snapshot is the aircraft and their links at one time.
type Snapshot = linkstate.Model

// A Model that is not Stateful must not change, since the clones of a timeline share it.
type Model interface {
	// SetLinks reads the time and the aircraft, and sets or changes Links or Omni. It leaves them in order of their
	// aircraft, and keeps none of the slices. It may be called between steps, and has no effect on later steps.
	SetLinks(*Snapshot)
}

// A Stateful model is one whose links depend on the past. For example, a beam stays on the neighbour that it has.
type Stateful interface {
	Model
	// Step is called for every step in order, from time 0. cut tells whether an event has cut a pair, with a below b.
	Step(t time.Duration, aircraft []linkshaper.Aircraft, cut func(a, b int) bool)
	// Clone gives a model that goes on from here independently.
	Clone() Stateful
}
