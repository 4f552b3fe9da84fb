package selection

import (
	"fmt"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/internal/channel"
	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// hovering gives an aircraft that is so many kilometres east of one point, from one time to another.
func hovering(km, from, to float64) motion.Source {
	at := geo.Offset(geo.Position{Lat: 47, Lon: 8, Alt: 9000}, km*1000, 0)
	return &motion.Track{Track: track.FromFixes("", []track.Fix{{T: from, Position: at}, {T: to, Position: at}})}
}

func TestWindow(t *testing.T) {
	all := []motion.Source{nil, hovering(0, 10.5, 40), hovering(0, 30, 90), hovering(0, 60, 70), &motion.Racetrack{}}
	for wanted, want := range map[int]string{2: "0s 2", 3: "10.5s 3", 4: "30s 4", 5: "30s 4"} {
		if got := fmt.Sprint(FirstWith(all, wanted)); got != want {
			t.Errorf("FirstWith %d gives %s, want %s", wanted, got, want)
		}
	}
	if end := LastEnd(all); end != 90 {
		t.Errorf("the last flight ends at %g s", end)
	}
	if !FliesBetween(all[3], 0, 1e6) || FliesBetween(all[3], 71, 1e6) {
		t.Error("a flight from 60 s to 70 s must be in the first window only")
	}
}

func TestConnectedGroup(t *testing.T) {
	all := []motion.Source{
		hovering(900, 0, 100), hovering(0, 0, 100), hovering(80, 0, 100), hovering(160, 0, 100), hovering(950, 0, 50),
	}
	if got := fmt.Sprint(ConnectedGroup(all, 3, nil, 0, 100, 100_000)); got != "[1 2 3] 100" {
		t.Errorf("any three: %s", got)
	}
	if got := fmt.Sprint(ConnectedGroup(all, 2, []int{0}, 0, 100, 100_000)); got != "[0 4] 50" {
		t.Errorf("two with the first: %s", got)
	}
}

// chain gives a sample a second of five aircraft, of which so many are linked in a row.
func chain(lengths ...int) (all Samples) {
	for i, length := range lengths {
		s := channel.Snapshot{T: time.Duration(i) * time.Second}
		for a := range 5 {
			if s.Aircraft = append(s.Aircraft, linkshaper.Aircraft{Present: true}); a+1 < length {
				link := linkshaper.Link{A: linkshaper.End{Aircraft: a}, B: linkshaper.End{Aircraft: a + 1}}
				s.Links = append(s.Links, link)
			}
		}
		all = append(all, TopologyOf(s))
	}
	return all
}

func TestCentre(t *testing.T) {
	if centre := chain(5).Centre(func(int) bool { return true }); centre != 2 {
		t.Errorf("the centre is %d", centre)
	}
	if centre := chain(5).Centre(func(i int) bool { return i > 2 }); centre != 3 {
		t.Errorf("the centre among the last two is %d", centre)
	}
}

func TestFlowsLastWhileThereIsAPath(t *testing.T) {
	all := chain(2, 3, 3, 2)
	if got := fmt.Sprint(all.Flows(9, NoController)); got != "[{0 2 1s 2s} {0 1 0s 0s} {1 2 1s 2s}]" {
		t.Errorf("the flows are %s", got)
	}
	if flows := all.Flows(9, 4); len(flows) != 0 {
		t.Errorf("with the controller out of reach the flows are %v", flows)
	}
}
