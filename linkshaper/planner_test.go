package linkshaper

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

const planStep = 100 * time.Millisecond

func testRadio(beams int) Radio {
	return Radio{Beams: beams, Beamwidth: 60, Range: 200_000, Rate: 1e9}
}

func sectorRadio(beams int) Radio {
	radio := testRadio(beams)
	radio.Sectors = true
	return radio
}

// flying is an aircraft at 10 km, so many kilometres east and north of a point, with a speed in m/s along each.
func flying(east, north, eastward, northward float64) Aircraft {
	at := geo.Offset(geo.Position{Lat: 47, Lon: 8, Alt: 10_000}, east*1000, north*1000)
	e, n, _ := at.ENU()
	return Aircraft{true, geo.Pose{Position: at, Velocity: e.Scale(eastward).Add(n.Scale(northward))}}
}

func parked(east, north float64) Aircraft { return flying(east, north, 0, 0) }

func planOnce(radio Radio, aircraft ...Aircraft) []Link {
	p := NewPlanner(radio, len(aircraft))
	p.Step(0, aircraft, nil)
	return p.Links()
}

// planOver gives the links at each step of a flight.
func planOver(radio Radio, d time.Duration, fleet func(seconds float64) []Aircraft) (steps [][]Link) {
	p := NewPlanner(radio, len(fleet(0)))
	for t := time.Duration(0); t <= d; t += planStep {
		p.Step(t, fleet(t.Seconds()), nil)
		steps = append(steps, p.Links())
	}
	return steps
}

func pairsOf(links []Link) (pairs [][2]int) {
	for _, l := range links {
		pairs = append(pairs, [2]int{l.A.Aircraft, l.B.Aircraft})
	}
	return pairs
}

func wantPairs(t *testing.T, links []Link, want string) {
	t.Helper()
	if got := fmt.Sprint(pairsOf(links)); got != want {
		t.Errorf("links are %s, want %s", got, want)
	}
}

func changesOf(steps [][]Link) (changes int) {
	for i := 1; i < len(steps); i++ {
		if !slices.Equal(pairsOf(steps[i-1]), pairsOf(steps[i])) {
			changes++
		}
	}
	return changes
}

func TestPlannerKeepsToRangeAndHorizon(t *testing.T) {
	wantPairs(t, planOnce(testRadio(6), parked(0, 0), parked(199.9, 0), parked(-200.1, 0)), "[[0 1]]")

	low := func(east float64) Aircraft {
		a := parked(east, 0)
		a.Alt = 100 // which sees 41.2 km
		return a
	}
	wantPairs(t, planOnce(testRadio(6), low(0), low(82), low(-83)), "[[0 1]]")
	wantPairs(t, planOnce(testRadio(6), parked(0, 0), parked(0, 0), Aircraft{}), "[[0 1]]")
}

func TestPlannerJoinsClustersThatTheNearestSixWouldNot(t *testing.T) {
	var fleet []Aircraft
	for i := range 16 {
		fleet = append(fleet, parked(float64(i/8*150+i%3), float64(i%8)))
	}
	across := slices.DeleteFunc(pairsOf(planOnce(testRadio(6), fleet...)), func(p [2]int) bool { return p[0]/8 == p[1]/8 })
	if len(across) < 2 {
		t.Errorf("the clusters are joined by %v, want a link and a second way", across)
	}
}

func TestPlannerPrefersTheLinkThatLasts(t *testing.T) {
	wantPairs(t, planOnce(testRadio(1), parked(0, 0), flying(190, 0, 250, 0), parked(-195, 0)), "[[0 2]]")
}

func TestPlannerForeseesTheEnd(t *testing.T) {
	steps := planOver(testRadio(6), 12*time.Second, func(s float64) []Aircraft {
		return []Aircraft{parked(0, 0), flying(197.5+0.25*s, 0, 250, 0)}
	})
	lasted := time.Duration(slices.IndexFunc(steps, func(links []Link) bool { return len(links) == 0 })) * planStep
	if first := steps[0][0]; (first.EndsIn-lasted).Abs() > planStep || math.Abs(first.RangeRate-250) > 1 {
		t.Errorf("foresaw %v at %g m/s, and the link lasted %v", first.EndsIn, first.RangeRate, lasted)
	}
	if links := planOnce(testRadio(6), flying(0, 0, 0, 250), flying(100, 0, 0, 250)); links[0].EndsIn != 0 {
		t.Errorf("aircraft in formation part in %v", links[0].EndsIn)
	}
}

func TestPlannerDoesNotFlapAtTheEdge(t *testing.T) {
	steps := planOver(testRadio(6), 90*time.Second, func(s float64) []Aircraft {
		if s > 60 {
			return []Aircraft{parked(0, 0), parked(199.9, 0)}
		}
		return []Aircraft{parked(0, 0), flying(200-0.3*math.Cos(s), 0, 300*math.Sin(s), 0)}
	})
	if changes := changesOf(steps[:600]); changes != 1 {
		t.Errorf("weaving across the edge changed the link %d times, want it lost once", changes)
	}
	wantPairs(t, steps[len(steps)-1], "[[0 1]]")
}

func TestPlannerGivesNoticeBeforeTurningABeam(t *testing.T) {
	// A triangle uses all its beams. A fourth aircraft appears in range of one corner.
	steps := planOver(testRadio(2), 3*time.Second, func(s float64) []Aircraft {
		late := parked(-190, 0)
		late.Present = s >= 1
		return []Aircraft{parked(0, 0), parked(50, 0), parked(60, 30), late}
	})
	wantPairs(t, steps[19], "[[0 1] [0 2] [1 2]]")
	at1, at19 := steps[10][1].EndsIn, steps[19][1].EndsIn
	if steps[9][1].EndsIn != 0 || at1 != time.Second || at19 != planStep {
		t.Errorf("the notice counts from %v to %v", at1, at19)
	}
	wantPairs(t, steps[20], "[[0 1] [0 3] [1 2]]")
}

func TestPlannerMakesBeforeItBreaks(t *testing.T) {
	// The triangle's corner 0 loses 3, which 1 can reach only by giving up a link.
	fleet := func(s float64) []Aircraft {
		return []Aircraft{parked(0, 0), parked(20, 0), parked(-10, 5), flying(198+0.25*s, 0, 250, 0)}
	}
	for _, beams := range []int{2, 3} {
		for i, links := range planOver(testRadio(beams), 12*time.Second, fleet) {
			if groups := countGroups(4, pairsOf(links)); groups != 1 {
				t.Fatalf("%d beams, step %d: %v", beams, i, pairsOf(links))
			}
		}
	}
}

func TestPlannerWorksAroundACutLink(t *testing.T) {
	fleet := []Aircraft{parked(0, 0), parked(50, 0), parked(-100, 0)}
	p := NewPlanner(testRadio(1), len(fleet))
	p.Step(0, fleet, nil)
	wantPairs(t, p.Links(), "[[0 1]]")
	p.Step(planStep, fleet, func(a, b int) bool { return a == 0 && b == 1 })
	wantPairs(t, p.Links(), "[[0 2]]")
}

func TestSectorServesOneNeighbour(t *testing.T) {
	links := planOnce(sectorRadio(4), parked(0, 0), parked(150, 10), parked(0, -150), parked(190, -10))
	wantPairs(t, links, "[[0 1] [0 2] [1 3]]")
	if east, south := links[0], links[1]; east.A.Beam != 1 || east.B.Beam != 3 || south.A.Beam != 2 || south.B.Beam != 0 {
		t.Errorf("panels are %+v and %+v", east, south)
	}
}

func TestBankedAirframeBlocksTheHighSide(t *testing.T) {
	turning := parked(0, 0)
	turning.Bank = 30 // the left wing is up, and hides what lies to the west
	fleet := []Aircraft{turning, parked(150, 0), parked(-150, 0), parked(0, 190)}
	wantPairs(t, planOnce(sectorRadio(4), fleet...), "[[0 1] [0 3]]")
	wantPairs(t, planOnce(testRadio(4), fleet...), "[[0 1] [0 2] [0 3]]")
}

func TestTurnHandsALinkToTheNextPanel(t *testing.T) {
	const speed, bank = 100, 10
	turnRate := 9.80665 * math.Tan(bank*math.Pi/180) / speed * 180 / math.Pi
	steps := planOver(sectorRadio(6), 50*time.Second, func(s float64) []Aircraft {
		a := flying(0, 0, 0, speed)
		a.Heading, a.Bank = turnRate*s, bank
		return []Aircraft{a, parked(0, 150)}
	})
	if changesOf(steps) != 0 {
		t.Fatal("the link was lost")
	}
	handover := time.Duration(slices.IndexFunc(steps, func(links []Link) bool { return links[0].A.Beam == 5 })) * planStep
	if foreseen := steps[200][0].EndsIn + 20*time.Second; (foreseen - handover).Abs() > time.Second/2 {
		t.Errorf("foreseen for %v, and handed over at %v", foreseen, handover)
	}
}
