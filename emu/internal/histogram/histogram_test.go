package histogram

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestPercentilesAgreeWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var h Histogram
		values := make([]time.Duration, 1+random.IntN(300))
		for i := range values {
			values[i] = time.Duration(math.Exp(random.Float64() * 25))
			h.Add(values[i])
		}
		slices.Sort(values)
		for _, p := range []int{1, 50, 99, 100} {
			want := values[(p*len(values)+99)/100-1]
			if got := h.Percentile(float64(p)); math.Abs(float64(got-want)) > 0.0005*float64(want) {
				t.Fatalf("p%d of %d values is %v, want %v", p, len(values), got, want)
			}
		}
	}
}
