package daemon

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A pair is two aircraft, the lower index first.
type pair [2]int

func pairOf(link linkshaper.Link) pair { return pair{link.A.Aircraft, link.B.Aircraft} }

// links is the model's links, the user's overrides, and what is in force.
type links struct {
	model     scenario.Snapshot
	overrides map[pair]api.Override
	inForce   []linkshaper.Link
	since     time.Time // when the air last took them
}

// overridden gives a link as the user wants it, and whether it is up.
func (l *links) overridden(link linkshaper.Link) (linkshaper.Link, bool) {
	o := l.overrides[pairOf(link)]
	link.Rate, link.Delay, link.Loss = *cmp.Or(o.Rate, &link.Rate), *cmp.Or(o.Delay, &link.Delay), *cmp.Or(o.Loss, &link.Loss)
	return link, o.Down == nil || !*o.Down
}

// enforce puts a snapshot's links in force: first in the air, then in the radios' minds.
func (d *daemon) enforce(model scenario.Snapshot) error {
	next := make([]linkshaper.Link, 0, len(model.Links))
	for _, link := range model.Links {
		if link, up := d.links.overridden(link); up {
			next = append(next, link)
		}
	}
	if err := d.shaper.Apply(next); err != nil {
		return fmt.Errorf("shape the links at %v: %w", model.T, err)
	}
	if d.scenario.Omni != nil {
		if err := d.shaper.ApplyOmni(d.hearings(model)); err != nil {
			return fmt.Errorf("shape the omnidirectional channel at %v: %w", model.T, err)
		}
	}
	d.links.since = time.Now()
	d.recordPresence(model)
	changed := d.recordLinks(model.T, next)
	d.links.model, d.links.inForce = model, next
	d.tellRadios()
	d.recordMap(model.T)
	if changed {
		d.changed.flash()
	}
	return nil
}

func (d *daemon) recordPresence(model scenario.Snapshot) {
	before := d.links.model.Aircraft
	for i, a := range model.Aircraft {
		if was := before != nil && before[i].Present; a.Present && !was {
			d.folder.event(model.T, "enter", "node", d.names[i])
		} else if was && !a.Present {
			d.folder.event(model.T, "leave", "node", d.names[i])
		}
	}
}

// recordLinks notes the links that went and came, and tells whether there were any.
func (d *daemon) recordLinks(t time.Duration, next []linkshaper.Link) (changed bool) {
	note := func(kind string, links, others []linkshaper.Link, up bool) {
		kept := make(map[[2]linkshaper.End]bool, len(others))
		for _, link := range others {
			kept[[2]linkshaper.End{link.A, link.B}] = true
		}
		for _, link := range links {
			if kept[[2]linkshaper.End{link.A, link.B}] {
				continue
			}
			changed = true
			d.folder.event(t, kind, "a", d.names[link.A.Aircraft], "b", d.names[link.B.Aircraft],
				"a_beam", addr.BeamName(link.A.Beam), "b_beam", addr.BeamName(link.B.Beam),
				"rate_bps", link.Rate, "delay_us", microseconds(link.Delay), "loss", link.Loss)
			// The routes are the user's to delete, and an interface theirs to take down.
			if err := d.connect(link, up); err != nil {
				slog.Warn("routes between neighbours", "link", pairOf(link), "up", up, "error", err)
			}
		}
	}
	note("link_down", d.links.inForce, next, false)
	note("link_up", next, d.links.inForce, true)
	return changed
}

func (d *daemon) tellRadios() {
	states := make([][]onboard.BeamState, len(d.aircraft))
	for i, a := range d.aircraft {
		states[i] = make([]onboard.BeamState, len(a.Beams))
	}
	for _, link := range d.links.inForce {
		state := onboard.BeamState{
			Up: true, Rate: link.Rate, Delay: link.Delay, Loss: link.Loss,
			Range: link.Distance, RangeRate: link.RangeRate * d.player.State().Speed, SNR: link.SNR,
			EndsIn: time.Duration(float64(link.EndsIn) / d.player.State().Speed),
		}
		if d.scenario.Radio.Slot > 0 {
			state.Rate /= 2
		}
		for _, ends := range [][2]linkshaper.End{{link.A, link.B}, {link.B, link.A}} {
			state.Peer, state.PeerBeam = ends[1].Aircraft, ends[1].Beam
			states[ends[0].Aircraft][ends[0].Beam] = state
		}
	}
	now := time.Now()
	for i, a := range d.aircraft {
		a.radio.tell(now, states[i])
	}
}

func (d *daemon) findPair(a, b string) (pair, error) {
	i, err := d.find(a)
	if err != nil {
		return pair{}, err
	}
	j, err := d.find(b)
	if err == nil && i == j {
		err = badInput("a link joins two aircraft, and both of these are %s", a)
	}
	return pair{min(i, j), max(i, j)}, err
}

// The limits of an override are those of a scenario's links.
func checkOverride(o api.Override) error {
	switch {
	case o == api.Override{}:
		return badInput("nothing to set: give a rate, a delay, a loss or down")
	case o.Rate != nil && (*o.Rate < 1e3 || *o.Rate > 100e9):
		return badInput("the rate %v is outside 1kbit..100Gbit", scenario.Rate(*o.Rate))
	case o.Delay != nil && (*o.Delay < 0 || *o.Delay > 10*time.Second):
		return badInput("the delay %v is outside 0s..10s", *o.Delay)
	case o.Loss != nil && (*o.Loss < 0 || *o.Loss > 1):
		return badInput("the loss %v is outside 0..1", *o.Loss)
	}
	return nil
}

func (d *daemon) setLink(a, b string, change api.Override) error {
	p, err := d.findPair(a, b)
	if err = cmp.Or(err, checkOverride(change)); err != nil {
		return err
	}
	o, known := d.links.overrides[p]
	for _, link := range d.links.model.Links {
		known = known || pairOf(link) == p
	}
	if d.scenario.OnOmni() {
		if change.Rate != nil {
			return badInput("under stack %s all aircraft share one rate, the scenario's omni.rate", d.scenario.Stack)
		}
		known = known || slices.ContainsFunc(d.links.model.Omni, func(h linkshaper.Hearing) bool { return p == pair{h.A, h.B} })
	}
	if !known {
		return badInput("%s and %s have no link now; 'airbed status' lists the links", a, b)
	}
	o = api.Override{
		Rate: cmp.Or(change.Rate, o.Rate), Delay: cmp.Or(change.Delay, o.Delay),
		Loss: cmp.Or(change.Loss, o.Loss), Down: cmp.Or(change.Down, o.Down),
	}
	d.links.overrides[p] = o
	d.event("link_set", append([]any{"a", d.names[p[0]], "b", d.names[p[1]]}, overrideFields(change)...)...)
	return d.enforceNow()
}

func overrideFields(o api.Override) (fields []any) {
	if o.Rate != nil {
		fields = append(fields, "rate_bps", *o.Rate)
	}
	if o.Delay != nil {
		fields = append(fields, "delay_us", microseconds(*o.Delay))
	}
	if o.Loss != nil {
		fields = append(fields, "loss", *o.Loss)
	}
	if o.Down != nil {
		fields = append(fields, "down", *o.Down)
	}
	return fields
}

func (d *daemon) resetLink(a, b string) error {
	p, err := d.findPair(a, b)
	if err != nil {
		return err
	}
	delete(d.links.overrides, p)
	d.event("link_reset", "a", d.names[p[0]], "b", d.names[p[1]])
	return d.enforceNow()
}

// enforceNow puts a change of the overrides in force, between steps.
func (d *daemon) enforceNow() error {
	model := d.links.model
	model.T = d.now()
	for _, a := range d.aircraft {
		a.radio.hurry()
	}
	return d.enforce(model)
}
