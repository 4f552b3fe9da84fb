package scenario

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func wanderers(t *testing.T, ctx context.Context, count int, extra string) (*World, error) {
	text := extra + "\nevents: [{at: 9s, link: [d0, d1], down: true}, " +
		"{at: 14s, node: d2, down: true}, {at: 20s, node: d2, down: false}]\n" +
		"radio: {beams: 3, range: 3km}\nstack: none\naircraft:\n"
	for i := range count {
		text += fmt.Sprintf("  - {name: d%d, wander: {lat: 47, lon: 8, alt: 100, side: 9km, speed: 200m/s, epoch: 1s}}\n", i)
	}
	s, err := Parse("wander.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return Resolve(ctx, s)
}

func TestACloneAndAnInterruptedPlanGiveTheSameLinks(t *testing.T) {
	world, err := wanderers(t, t.Context(), 14, "duration: 40s\nfrom: 1h")
	if err != nil {
		t.Fatal(err)
	}
	instant := rapid.Map(rapid.IntRange(0, 800), func(n int) time.Duration {
		return time.Duration(n) * 50 * time.Millisecond
	})
	rapid.Check(t, func(t *rapid.T) {
		first, second := instant.Draw(t, "first"), instant.Draw(t, "second")
		original := world.Timeline()
		original.At(first)
		clone, stopAt := original.Clone(), instant.Draw(t, "stopAt")
		if reached := clone.Plan(second, func(reached time.Duration) bool { return reached < stopAt }); reached > second {
			t.Fatalf("planning to %v reached %v", second, reached)
		}
		want := world.Timeline().At(second)
		if !reflect.DeepEqual(clone.At(second), want) || !reflect.DeepEqual(original.At(second), want) {
			t.Fatal("the links differ from those of a new timeline")
		}
	})
}

func TestAFarStartOfAWanderCanBeInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	// Drawing these legs would take hours.
	if _, err := wanderers(t, ctx, 200, "duration: 1s\nfrom: 87600h\nkeep: 100"); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
