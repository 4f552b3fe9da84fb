package relay

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestFramesLeaveByTimeAndThenInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var heap delayLine
		var want []delivery
		for i, due := range rapid.SliceOf(rapid.IntRange(0, 9)).Draw(t, "due") {
			want = append(want, delivery{due: time.Duration(due), order: uint64(i)})
			heap.push(want[i])
		}
		slices.SortStableFunc(want, func(a, b delivery) int { return cmp.Compare(a.due, b.due) })
		for _, f := range want {
			if got := heap.pop(); got.order != f.order {
				t.Fatalf("got frame %d, want %d", got.order, f.order)
			}
		}
	})
}

func TestQuantilesAreNeverTooShort(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var h Histogram
		values := rapid.SliceOfN(rapid.Int64Range(0, 1<<50), 1, 200).Draw(t, "values")
		for _, v := range values {
			h.add(time.Duration(v))
		}
		slices.Sort(values)
		for _, q := range []float64{0.5, 0.99, 1} {
			want := time.Duration(values[int(math.Ceil(q*float64(len(values))))-1])
			if got := h.Quantile(q); got < want || got > want+want/16 {
				t.Fatalf("quantile %v is %d, want %d", q, got, want)
			}
		}
	})
}

func TestProgression(t *testing.T) {
	if first, stride := progression([]int{1129, 1064, 1259}); first != 1064 || stride != 65 {
		t.Errorf("got %d and %d, want 1064 and 65", first, stride)
	}
}
