package linkstate

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/linkshaper"
)

// A Model is the aircraft and their links at a scenario time, before the user's overrides.
type Model struct {
	T        time.Duration
	Aircraft []linkshaper.Aircraft
	Links    []linkshaper.Link
	Omni     []linkshaper.Hearing
}

// A View is the links at one moment. It never changes, so it is read without a lock.
type View struct {
	Model
	// InForce and OmniInForce are the model's links after the overrides.
	InForce     []linkshaper.Link
	OmniInForce []linkshaper.Hearing
	Since       time.Time // when the shaper had them

	overrides Overrides
}

// A Marked is a link of the model as the user wants it.
type Marked struct {
	linkshaper.Link
	Overridden, Down bool
}

// All gives the model's beam links, those that are cut too.
func (v *View) All() iter.Seq[Marked] {
	return func(yield func(Marked) bool) {
		for _, link := range v.Links {
			o, overridden := v.overrides[Ends(link)]
			if o.Apply(&link.Channel); !yield(Marked{link, overridden, o.IsDown()}) {
				return
			}
		}
	}
}

// Missing gives the beam links in force that another view lacks. The same aircraft on other beams are another link.
func (v *View) Missing(from *View) (missing []linkshaper.Link) {
	there := make(map[[2]linkshaper.End]bool, len(from.InForce))
	for _, link := range from.InForce {
		there[[2]linkshaper.End{link.A, link.B}] = true
	}
	for _, link := range v.InForce {
		if !there[[2]linkshaper.End{link.A, link.B}] {
			missing = append(missing, link)
		}
	}
	return missing
}

// A Shaper makes frames obey links, as a linkshaper.Shaper does.
type Shaper interface {
	Apply([]linkshaper.Link) error
	ApplyOmni([]linkshaper.Hearing) error
}

// Config is what Links needs.
type Config struct {
	Clock  clock.Clock
	Shaper Shaper
	// HasOmni says that there is an omnidirectional channel, and OnOmni that overrides are for it.
	HasOmni, OnOmni bool
	// Changed hears of each new view, one at a time. A change is abrupt if a user made it, and not the aircraft's motion.
	Changed func(before, after *View, abrupt bool)
}

// Links keeps a testbed's links in force: the model's, with the user's overrides on top.
// Its methods are safe for any goroutine.
type Links struct {
	config Config
	mu     sync.Mutex // held while a change is put in force
	view   atomic.Pointer[View]
}

// New starts with no aircraft and no links.
func New(c Config) *Links {
	l := &Links{config: c}
	l.view.Store(&View{overrides: Overrides{}})
	return l
}

// View never waits.
func (l *Links) View() *View { return l.view.Load() }

// Hold calls f with the present view, and lets no other follow meanwhile.
func (l *Links) Hold(f func(*View)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f(l.View())
}

// Update puts the model's next links in force.
func (l *Links) Update(model Model, abrupt bool) (*View, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.enforce(model, l.View().overrides, abrupt)
}

// Why Set refuses.
var (
	ErrNoLink     = errors.New("the two aircraft have no link")
	ErrSharedRate = errors.New("all aircraft share the rate of the omnidirectional channel")
)

// Set adds to a pair's override at a scenario time. The pair must have a link, or an override already.
// It calls accepted, if the override is, before it is put in force.
func (l *Links) Set(t time.Duration, pair Pair, change Override, accepted func()) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	v := l.View()
	earlier, known := v.overrides[pair]
	known = known || slices.ContainsFunc(v.Links, func(link linkshaper.Link) bool { return Ends(link) == pair })
	if l.config.OnOmni {
		if change.Rate != nil {
			return ErrSharedRate
		}
		known = known || slices.ContainsFunc(v.Omni, func(link linkshaper.Hearing) bool {
			return Pair{link.A, link.B} == pair
		})
	}
	if !known {
		return ErrNoLink
	}
	accepted()
	return l.edit(t, func(all Overrides) { all[pair] = change.Over(earlier) })
}

// Reset gives a pair's link back to the model.
func (l *Links) Reset(t time.Duration, pair Pair) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.edit(t, func(all Overrides) { delete(all, pair) })
}

// edit changes a copy of the overrides, since the old view keeps its own.
func (l *Links) edit(t time.Duration, change func(Overrides)) error {
	v := l.View()
	model, overrides := v.Model, maps.Clone(v.overrides)
	model.T = t
	change(overrides)
	_, err := l.enforce(model, overrides, true)
	return err
}

func (l *Links) enforce(model Model, overrides Overrides, abrupt bool) (*View, error) {
	c := &l.config
	next := &View{Model: model, InForce: overrides.Beams(model.Links), OmniInForce: model.Omni, overrides: overrides}
	if c.OnOmni {
		next.OmniInForce = overrides.Omni(model.Omni)
	}
	if err := c.Shaper.Apply(next.InForce); err != nil {
		return nil, fmt.Errorf("shape the links at %v: %w", model.T, err)
	}
	if c.HasOmni {
		if err := c.Shaper.ApplyOmni(next.OmniInForce); err != nil {
			return nil, fmt.Errorf("shape the omnidirectional channel at %v: %w", model.T, err)
		}
	}
	next.Since = c.Clock.Now()
	c.Changed(l.view.Swap(next), next, abrupt)
	return next, nil
}
