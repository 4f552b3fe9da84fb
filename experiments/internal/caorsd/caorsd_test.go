package caorsd

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
)

func TestStacksAndRatesMeetTheSameConnectedFlights(t *testing.T) {
	a, err := setting{scenario.StackCAORSD, 20, margin, 1, 20 * time.Second}.world(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	b, err := setting{scenario.StackAODV, 180, margin, 1, 20 * time.Second}.world(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(a.Scenario.Aircraft, b.Scenario.Aircraft) ||
		len(a.Controllers()) != controllers || len(a.Scenario.Flows) != flows {
		t.Error("the fleets differ, or are not the paper's")
	}
	start, worst := a.Timeline().At(0), 0.0
	for _, h := range start.Omni {
		worst = max(worst, h.Loss)
	}
	if worst < 0.08 || worst > 0.12 || slices.Contains(hops(start, aircraft-1), -1) {
		t.Errorf("want a connected fleet whose longest links lose a tenth; they lose %v", worst)
	}
	for i, f := range a.Scenario.Flows {
		from, _ := a.Index(f.From)
		to, _ := a.Index(f.To)
		if g := b.Scenario.Flows[i]; f.From != g.From || f.To != g.To || f.Start != g.Start || hops(start, from)[to] < 2 {
			t.Errorf("flows %+v and %+v differ, or need no relay", f, g)
		}
	}
}
