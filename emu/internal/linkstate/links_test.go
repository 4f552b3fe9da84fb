package linkstate

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock/clocktest"
	"github.com/airbed-net/airbed/linkshaper"
)

// air is a Shaper that keeps what it was last given.
type air struct {
	beams []linkshaper.Link
	omni  []linkshaper.Hearing
	err   error
}

func (a *air) Apply(links []linkshaper.Link) error        { a.beams = links; return a.err }
func (a *air) ApplyOmni(links []linkshaper.Hearing) error { a.omni = links; return nil }

func beam(a, b int, delay time.Duration) linkshaper.Link {
	return linkshaper.Link{
		A: linkshaper.End{Aircraft: a}, B: linkshaper.End{Aircraft: b}, Channel: linkshaper.Channel{Rate: 1e6, Delay: delay},
	}
}

type rig struct {
	*Links
	t          *testing.T
	air        air
	came, went int
}

func newRig(t *testing.T, onOmni bool) *rig {
	r := &rig{t: t}
	r.Links = New(Config{
		Clock: new(clocktest.Fake), Shaper: &r.air, HasOmni: true, OnOmni: onOmni,
		Changed: func(before, after *View, _ bool) {
			r.came, r.went = r.came+len(after.Missing(before)), r.went+len(before.Missing(after))
		},
	})
	return r
}

func (r *rig) update(model Model) {
	if _, err := r.Update(model, false); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) set(o Override) error { return r.Set(0, Pair{0, 1}, o, func() {}) }

func TestOverridesAddUpAndOutliveTheirLink(t *testing.T) {
	r := newRig(t, false)
	if err := r.set(Override{Loss: new(0.5)}); !errors.Is(err, ErrNoLink) {
		t.Errorf("overriding a link that does not exist gave %v", err)
	}
	r.update(Model{Links: []linkshaper.Link{beam(0, 1, 1), beam(1, 2, 1)}})
	untouched := r.View()
	err := r.set(Override{Loss: new(0.5), Rate: new(uint64(2e6))})
	r.update(Model{})
	if err = errors.Join(err, r.set(Override{Rate: new(uint64(3e6))})); err != nil {
		t.Fatal(err)
	}
	r.update(Model{Links: []linkshaper.Link{beam(0, 1, 7), beam(1, 2, 7)}})
	want := []linkshaper.Link{beam(0, 1, 7), beam(1, 2, 7)}
	if want[0].Rate, want[0].Loss = 3e6, 0.5; !slices.Equal(r.air.beams, want) {
		t.Errorf("the air has %+v, want %+v", r.air.beams, want)
	}
	if got := slices.Collect(untouched.All()); got[0] != (Marked{Link: beam(0, 1, 1)}) {
		t.Errorf("an old view has changed to %+v", got)
	}
	if err := r.Reset(time.Second, Pair{0, 1}); err != nil || r.air.beams[0] != beam(0, 1, 7) || r.View().T != time.Second {
		t.Errorf("after a reset the air has %+v at %v (%v)", r.air.beams, r.View().T, err)
	}
}

func TestACutLinkLeavesTheAirAndStaysInTheView(t *testing.T) {
	r := newRig(t, false)
	r.update(Model{Links: []linkshaper.Link{beam(0, 1, 1)}, Omni: []linkshaper.Hearing{{A: 0, B: 1}}})
	if err := r.set(Override{Down: new(true)}); err != nil || len(r.air.beams) != 0 || len(r.air.omni) != 1 {
		t.Errorf("the air has %+v (%v), want the omni link alone", r.air, err)
	}
	if got := slices.Collect(r.View().All()); len(got) != 1 || !got[0].Down || !got[0].Overridden {
		t.Errorf("the view has %+v", got)
	}
	if err := r.set(Override{Down: new(false)}); err != nil || r.came != 2 || r.went != 1 {
		t.Errorf("%d links came and %d went (%v), want 2 and 1", r.came, r.went, err)
	}
}

func TestOnOmniTheOverridesAreTheChannels(t *testing.T) {
	r := newRig(t, true)
	model := Model{Omni: []linkshaper.Hearing{{A: 0, B: 1, Delay: 5}, {A: 1, B: 2}}}
	r.update(model)
	if err := r.set(Override{Rate: new(uint64(1e6))}); !errors.Is(err, ErrSharedRate) {
		t.Errorf("a rate gave %v", err)
	}
	if err := r.set(Override{Loss: new(0.25)}); err != nil ||
		r.air.omni[0] != (linkshaper.Hearing{B: 1, Delay: 5, Loss: 0.25}) {
		t.Errorf("the air has %+v (%v)", r.air.omni, err)
	}
	if err := r.set(Override{Down: new(true)}); err != nil || len(r.air.omni) != 1 || model.Omni[0].Loss != 0 {
		t.Errorf("the air has %+v and the model %+v (%v)", r.air.omni, model.Omni, err)
	}
}

func TestAnOverrideThatTheShaperRefusesIsNotKept(t *testing.T) {
	r := newRig(t, false)
	r.update(Model{Links: []linkshaper.Link{beam(0, 1, 1)}})
	r.air.err = errors.New("no such device")
	if err := r.set(Override{Down: new(true)}); !errors.Is(err, r.air.err) || len(r.View().InForce) != 1 {
		t.Errorf("got %v, with %+v in force", err, r.View().InForce)
	}
}

func TestCheckHoldsTheLimits(t *testing.T) {
	for _, o := range []Override{{}, {Rate: new(uint64(999))}, {Delay: new(11 * time.Second)}, {Loss: new(1.01)}} {
		if o.Check() == nil {
			t.Errorf("%v is accepted", o.Fields())
		}
	}
	if err := (Override{Rate: new(uint64(1e3)), Delay: new(time.Duration(0)), Loss: new(1.0)}).Check(); err != nil {
		t.Error(err)
	}
}
