// Package linkstate is the one place where a link's properties are overridden, for beams and for the omnidirectional
// channel alike. A scenario's events, its listed links and `airbed link set` all come here as an Override.
package linkstate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/internal/unit"
	"github.com/airbed-net/airbed/linkshaper"
)

// A Pair is two aircraft, the lower index first.
type Pair [2]int

// PairOf orders two aircraft.
func PairOf(a, b int) Pair { return Pair{min(a, b), max(a, b)} }

// Ends gives the aircraft of a link.
func Ends(link linkshaper.Link) Pair { return Pair{link.A.Aircraft, link.B.Aircraft} }

// An Override replaces the properties of a link that are not nil. A new property is added here, and in each function below.
type Override struct {
	Rate  *uint64
	Delay *time.Duration
	Loss  *float64
	Down  *bool
}

// Stated gives the override for the keys of a scenario's event or link. A rate of 0 is one that was left out.
func Stated[Rate ~uint64, Loss ~float64](rate Rate, delay *time.Duration, loss *Loss, down *bool) Override {
	o := Override{Delay: delay, Down: down}
	if rate != 0 {
		o.Rate = new(uint64(rate))
	}
	if loss != nil {
		o.Loss = new(float64(*loss))
	}
	return o
}

// Over puts o on top of an earlier override.
func (o Override) Over(earlier Override) Override {
	return Override{
		Rate: cmp.Or(o.Rate, earlier.Rate), Delay: cmp.Or(o.Delay, earlier.Delay),
		Loss: cmp.Or(o.Loss, earlier.Loss), Down: cmp.Or(o.Down, earlier.Down),
	}
}

// Apply changes a channel.
func (o Override) Apply(c *linkshaper.Channel) {
	replace(&c.Rate, o.Rate)
	replace(&c.Delay, o.Delay)
	replace(&c.Loss, o.Loss)
}

func replace[T any](value, with *T) {
	if with != nil {
		*value = *with
	}
}

// ApplyOmni changes an omni link, which has no rate of its own.
func (o Override) ApplyOmni(link *linkshaper.Hearing) {
	c := linkshaper.Channel{Delay: link.Delay, Loss: link.Loss}
	o.Apply(&c)
	link.Delay, link.Loss = c.Delay, c.Loss
}

// IsDown tells whether the link is cut.
func (o Override) IsDown() bool { return o.Down != nil && *o.Down }

// Check holds an override to the limits of a scenario's links.
func (o Override) Check() error {
	switch {
	case o == Override{}:
		return errors.New("nothing to set: give a rate, a delay, a loss or down")
	case o.Rate != nil && (*o.Rate < 1e3 || *o.Rate > 100e9):
		return fmt.Errorf("the rate %v is outside 1kbit..100Gbit", unit.Rate.Format(float64(*o.Rate)))
	case o.Delay != nil && (*o.Delay < 0 || *o.Delay > 10*time.Second):
		return fmt.Errorf("the delay %v is outside 0s..10s", *o.Delay)
	case o.Loss != nil && (*o.Loss < 0 || *o.Loss > 1):
		return fmt.Errorf("the loss %v is outside 0..1", *o.Loss)
	}
	return nil
}

// Fields gives what is set, as an event's keys and values in turn.
func (o Override) Fields() (fields []any) {
	if o.Rate != nil {
		fields = append(fields, "rate_bps", *o.Rate)
	}
	if o.Delay != nil {
		fields = append(fields, "delay_us", round.Microseconds(*o.Delay))
	}
	if o.Loss != nil {
		fields = append(fields, "loss", *o.Loss)
	}
	if o.Down != nil {
		fields = append(fields, "down", *o.Down)
	}
	return fields
}

// Overrides are by pair.
type Overrides map[Pair]Override

// Beams gives the links that are not cut, overridden.
func (all Overrides) Beams(links []linkshaper.Link) []linkshaper.Link {
	if len(all) == 0 {
		return links
	}
	kept := make([]linkshaper.Link, 0, len(links))
	for _, link := range links {
		if o := all[Ends(link)]; !o.IsDown() {
			o.Apply(&link.Channel)
			kept = append(kept, link)
		}
	}
	return kept
}

// Omni is Beams for the omnidirectional channel.
func (all Overrides) Omni(links []linkshaper.Hearing) []linkshaper.Hearing {
	if len(all) == 0 {
		return links
	}
	kept := slices.Grow(links[:0:0], len(links))
	for _, link := range links {
		if o := all[Pair{link.A, link.B}]; !o.IsDown() {
			o.ApplyOmni(&link)
			kept = append(kept, link)
		}
	}
	return kept
}
