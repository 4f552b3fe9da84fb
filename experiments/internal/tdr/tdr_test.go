package tdr

import (
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

func TestASweepOnlyAddsMisbehavingDrones(t *testing.T) {
	var before []string
	for _, percent := range []int{0, 20, 40} {
		world, err := scenario.Resolve(t.Context(), setting{"tdr", 1, paperLoad, percent, time.Second}.scenario())
		if err != nil {
			t.Fatal(err)
		}
		var bad []string
		for _, a := range world.Scenario.Aircraft {
			if a.Misbehave != nil {
				bad = append(bad, a.Name)
			}
		}
		reformed := slices.ContainsFunc(before, func(name string) bool { return !slices.Contains(bad, name) })
		if len(bad) != aircraft*percent/100 || reformed || len(world.Notes) > 0 {
			t.Errorf("at %d%%: %v after %v, with the notes %q", percent, bad, before, world.Notes)
		}
		before = bad
	}
}

func TestAClassWeighsItsFlowsByTheirPackets(t *testing.T) {
	r := reading{flows: []result.Flow{
		{Sent: 10, Received: 9, Delay: &result.Delay{Mean: 2}}, {Sent: 7},
		{Sent: 10, Received: 1, Delay: &result.Delay{Mean: 12}}, {Sent: 7},
	}}
	if first, second := r.total(0), r.total(1); first != (total{20, 10, 30}) || second != (total{sent: 14}) {
		t.Errorf("got %v and %v", first, second)
	}
}
