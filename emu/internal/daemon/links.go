package daemon

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/linkshaper"
)

func (d *daemon) newLinks() *linkstate.Links {
	return linkstate.New(linkstate.Config{
		Clock: d.clock, Shaper: d.shaper, HasOmni: d.scenario.Omni != nil, OnOmni: d.stack.OnOmni, Changed: d.linksChanged,
	})
}

// linksChanged tells everyone of links that the shaper already has.
func (d *daemon) linksChanged(before, after *linkstate.View, abrupt bool) {
	d.folder.Presence(d.names, before, after)
	went, came := before.Missing(after), after.Missing(before)
	for _, link := range went {
		d.linkChanged(after.T, link, false)
	}
	for _, link := range came {
		d.linkChanged(after.T, link, true)
	}
	d.tellRadios(after, abrupt)
	d.recordMap(after.T, after)
	if len(went)+len(came) > 0 {
		d.changed.Notify()
	}
}

func (d *daemon) linkChanged(t time.Duration, link linkshaper.Link, up bool) {
	d.folder.Link(d.names, t, link, up)
	if tell := d.stack.LinkChanged; tell != nil {
		a, b := link.A, link.B
		err := errors.Join(tell(d.fleet.Aircraft(a.Aircraft), a.Beam, b, up),
			tell(d.fleet.Aircraft(b.Aircraft), b.Beam, a, up))
		// The routes are the user's to delete, and an interface theirs to take down.
		if err != nil {
			slog.Warn("the stack did not follow a link", "link", linkstate.Ends(link), "up", up, "error", err)
		}
	}
}

// tellRadios forecasts no break while the clock stands, or routing would leave a link that is not ending.
// During the start it does, since the clock is about to play.
func (d *daemon) tellRadios(view *linkstate.View, urgent bool) {
	state := d.player.State()
	if !state.Playing && (d.readyIn > 0 || d.Paused) {
		state.Speed = 0
	}
	d.fleet.TellRadios(view, state.Speed, urgent)
}

func (d *daemon) recordMap(t time.Duration, view *linkstate.View) {
	var speed float64
	if state := d.player.State(); state.Playing {
		speed = state.Speed
	}
	d.mapFile.Add(t, speed, view)
}

func (d *daemon) findPair(a, b string) (linkstate.Pair, error) {
	i, errA := d.find(a)
	j, errB := d.find(b)
	if errA == nil && errB == nil && i == j {
		errA = badInput("a link joins two aircraft, and both of these are %s", a)
	}
	return linkstate.PairOf(i, j), cmp.Or(errA, errB)
}

func (d *daemon) setLink(a, b string, change linkstate.Override) error {
	pair, err := d.findPair(a, b)
	if err != nil {
		return err
	}
	if err := change.Check(); err != nil {
		return inputError{err}
	}
	err = d.links.Set(d.player.Now(), pair, change, func() {
		d.folder.Event("link_set", append([]any{"a", d.names[pair[0]], "b", d.names[pair[1]]}, change.Fields()...)...)
	})
	switch {
	case errors.Is(err, linkstate.ErrSharedRate):
		return badInput("under stack %s all aircraft share one rate, the scenario's omni.rate", d.stack.Name)
	case errors.Is(err, linkstate.ErrNoLink):
		return badInput("%s and %s have no link now; 'airbed status' lists the links", a, b)
	}
	return err
}

func (d *daemon) resetLink(a, b string) error {
	pair, err := d.findPair(a, b)
	if err != nil {
		return err
	}
	d.folder.Event("link_reset", "a", d.names[pair[0]], "b", d.names[pair[1]])
	return d.links.Reset(d.player.Now(), pair)
}
