package linkshaper

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

func countGroups(aircraft int, pairs [][2]int) int {
	group := make([]int, aircraft)
	for i := range group {
		group[i] = i
	}
	groups := aircraft
	for _, p := range pairs {
		if keep, drop := group[p[0]], group[p[1]]; keep != drop {
			groups--
			for i := range group {
				if group[i] == drop {
					group[i] = keep
				}
			}
		}
	}
	return groups
}

// possibleLinks asks about each pair alone, so that no beam is contested.
func possibleLinks(radio Radio, fleet []Aircraft) (links []Link) {
	for a := range fleet {
		for b := a + 1; b < len(fleet); b++ {
			for _, l := range planOnce(radio, fleet[a], fleet[b]) {
				l.A.Aircraft, l.B.Aircraft = a, b
				links = append(links, l)
			}
		}
	}
	return links
}

// fewestGroups tries every forest that the beams allow.
func fewestGroups(radio Radio, aircraft int, possible []Link) int {
	bound, best := countGroups(aircraft, pairsOf(possible)), aircraft
	fits := func(chosen []Link, end End) bool {
		used := 0
		for _, l := range chosen {
			if radio.Sectors && (l.A == end || l.B == end) {
				return false
			}
			if l.A.Aircraft == end.Aircraft || l.B.Aircraft == end.Aircraft {
				used++
			}
		}
		return used < radio.Beams
	}
	var try func(chosen, rest []Link)
	try = func(chosen, rest []Link) {
		best = min(best, aircraft-len(chosen))
		for i, l := range rest {
			more := append(chosen[:len(chosen):len(chosen)], l)
			if best > bound && fits(chosen, l.A) && fits(chosen, l.B) &&
				countGroups(aircraft, pairsOf(more)) == aircraft-len(more) {
				try(more, rest[i+1:])
			}
		}
	}
	try(nil, possible)
	return best
}

func scattered(random *rand.Rand, aircraft int, square float64) (fleet []Aircraft) {
	for range aircraft {
		a := parked(random.Float64()*square, random.Float64()*square)
		a.Heading = random.Float64() * 360
		fleet = append(fleet, a)
	}
	return fleet
}

func TestPlannerConnectsAllThatBruteForceCan(t *testing.T) {
	radios := []Radio{testRadio(1), testRadio(2), testRadio(2), testRadio(3), sectorRadio(2), sectorRadio(3), sectorRadio(4)}
	for seed := range uint64(350) {
		random := rand.New(rand.NewPCG(seed, 0))
		radio := radios[int(seed)%len(radios)]
		fleet := scattered(random, 4+random.IntN(6), 300+200*random.Float64())
		want := fewestGroups(radio, len(fleet), possibleLinks(radio, fleet))
		if got := countGroups(len(fleet), pairsOf(planOnce(radio, fleet...))); got != want {
			t.Errorf("seed %d: %d groups at the start, and %d are possible", seed, got, want)
		}

		// The same must come of aircraft that arrive one by one, and find the beams taken.
		steps := planOver(radio, time.Duration(len(fleet)+4)*time.Second, func(s float64) []Aircraft {
			arrived := slices.Clone(fleet)
			for i := range arrived {
				arrived[i].Present = float64(i) <= s
			}
			return arrived
		})
		if got := countGroups(len(fleet), pairsOf(steps[len(steps)-1])); got != want {
			t.Errorf("seed %d: %d groups after arrivals, and %d are possible", seed, got, want)
		}
		if changes := changesOf(steps[len(steps)-10:]); changes != 0 {
			t.Errorf("seed %d: links still change among parked aircraft", seed)
		}
	}
}

// circling gives aircraft that fly circles, each with a spell of absence.
func circling(seed uint64, aircraft int, square float64) func(seconds float64) []Aircraft {
	return func(s float64) []Aircraft {
		random := rand.New(rand.NewPCG(seed, 1))
		fleet := make([]Aircraft, aircraft)
		for i := range fleet {
			x, y := random.Float64()*square, random.Float64()*square
			radius, speed := 10+90*random.Float64(), 150+150*random.Float64()
			angle := random.Float64()*2*math.Pi + s*speed/radius/1000
			sin, cos := math.Sincos(angle)
			fleet[i] = flying(x-radius*cos, y+radius*sin, speed*sin, speed*cos)
			fleet[i].Heading, fleet[i].Bank = angle*180/math.Pi, math.Atan(speed*speed/radius/9807)*180/math.Pi
			away := random.Float64() * 500
			fleet[i].Present = s < away || s > away+20
		}
		return fleet
	}
}

func TestPlannerKeepsItsPromisesInFlight(t *testing.T) {
	radios := []Radio{testRadio(2), testRadio(3), testRadio(6), testRadio(64), sectorRadio(3), sectorRadio(6)}
	for seed, radio := range radios {
		fleet := circling(uint64(seed), 30, 700)
		steps := planOver(radio, 2*time.Minute, fleet)
		if !reflect.DeepEqual(steps, planOver(radio, 2*time.Minute, fleet)) {
			t.Errorf("%+v: a second run differs", radio)
		}
		if changesOf(steps) == 0 {
			t.Errorf("%+v: nothing happened", radio)
		}
		for i := 1; i < len(steps); i++ {
			if err := checkStep(radio, fleet((time.Duration(i) * planStep).Seconds()), steps[i-1], steps[i]); err != nil {
				t.Fatalf("%+v, step %d: %v", radio, i, err)
			}
		}
	}
}

func checkStep(radio Radio, fleet []Aircraft, before, now []Link) error {
	used, kept := map[End]bool{}, map[[2]End]bool{}
	for _, l := range now {
		a, b := fleet[l.A.Aircraft], fleet[l.B.Aircraft]
		switch {
		case used[l.A] || used[l.B] || max(l.A.Beam, l.B.Beam) >= radio.Beams:
			return fmt.Errorf("%+v has a beam that is not free", l)
		case !a.Present || !b.Present || geo.Distance(a.Position, b.Position) > radio.Range:
			return fmt.Errorf("%+v is out of reach", l)
		}
		used[l.A], used[l.B], kept[[2]End{l.A, l.B}] = true, true, true
	}
	pairs := pairsOf(now)
	for i := 1; i < len(pairs); i++ {
		if slices.Compare(pairs[i-1][:], pairs[i][:]) >= 0 {
			return fmt.Errorf("%v is out of order or twice there", pairs[i])
		}
	}
	for _, l := range before {
		foreseen := l.EndsIn > 0 && l.EndsIn < 5*planStep
		if !kept[[2]End{l.A, l.B}] && !foreseen && fleet[l.A.Aircraft].Present && fleet[l.B.Aircraft].Present {
			return fmt.Errorf("%+v ended without warning", l)
		}
	}
	return nil
}

func TestHearingsMissNoPairAnywhereOnEarth(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var fleet []Aircraft
	for _, centre := range []geo.Position{{Lat: 90}, {Lon: 180}, {Lat: -90}, {}, {Lat: 47, Lon: 8}} {
		centre.Alt = 10_000
		for range 40 {
			position := geo.Offset(centre, random.NormFloat64()*2e5, random.NormFloat64()*2e5)
			fleet = append(fleet, Aircraft{true, geo.Pose{Position: position}})
		}
	}
	for _, some := range [][]Aircraft{fleet, fleet[:40], fleet[40:80]} {
		var got, want [][2]int
		for _, h := range Hearings(some, 200_000) {
			got = append(got, [2]int{h.A, h.B})
		}
		for a := range some {
			for b := a + 1; b < len(some); b++ {
				if geo.Distance(some[a].Position, some[b].Position) <= 200_000 {
					want = append(want, [2]int{a, b})
				}
			}
		}
		if len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("heard %d pairs of %d", len(got), len(want))
		}
	}
}

func BenchmarkPlanner(b *testing.B) {
	for _, c := range []struct {
		name   string
		radio  Radio
		square float64
	}{
		{"dense", testRadio(6), 600}, {"sparse", testRadio(6), 5000},
		{"two-beams", testRadio(2), 3000}, {"sectors", sectorRadio(6), 600},
	} {
		b.Run(c.name, func(b *testing.B) {
			fleet, p := circling(1, 1000, c.square), NewPlanner(c.radio, 1000)
			p.Step(0, fleet(0), nil)
			for t := planStep; b.Loop(); t += planStep {
				p.Step(t, fleet(t.Seconds()), nil)
				p.Links()
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "steps/s")
		})
	}
}
