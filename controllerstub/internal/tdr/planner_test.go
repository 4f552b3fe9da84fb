package tdr

import (
	"math"
	"slices"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func moving(x, y, eastward float64) tdrwire.Motion {
	return tdrwire.Motion{Position: [3]float64{x, y, 6e6}, Velocity: [3]float64{eastward}}
}

func TestLifetimeAndAvailability(t *testing.T) {
	for _, c := range [][2]float64{
		{lifetime(moving(0, 0, 0), moving(400, 0, 20), 600), 10},
		{lifetime(moving(0, 0, 10), moving(400, 0, -10), 600), 50},
		{lifetime(moving(0, 0, 0), moving(0, 360, 20), 600), 24},
		{lifetime(moving(0, 0, 0), moving(700, 0, 20), 600), 0},
		{availableTime(lifetime(moving(0, 0, 5), moving(9, 0, 5), 600)), meanEpoch / 2},
		{availableTime(meanEpoch) / meanEpoch, 0.5},
		{availableTime(1e-4) / 1e-4, 1},
	} {
		if !(math.Abs(c[0]-c[1]) < 1e-4) {
			t.Errorf("got %g, want %g", c[0], c[1])
		}
	}
}

func expectPath(t *testing.T, p *Planner, network *schedule.Network, flow schedule.Flow, want ...int) {
	t.Helper()
	if placed, err := p.Place(network, flow); err != nil || !slices.Equal(placed.Paths[0].Nodes, want) {
		t.Errorf("%s gives %v, %v; want %v", p.cfg.Scheduler, placed.Paths, err, want)
	}
}

func triangle() *schedule.Network { return joined(3, 0, 0, 1, 1, 2, 0, 2) }

func TestALinkThatIsAboutToEndIsLeft(t *testing.T) {
	for _, scheduler := range []string{onboard.TDR, onboard.MintRoute} {
		p := planner(scheduler, 3)
		p.reach, p.motion = 600, []tdrwire.Motion{moving(0, 0, 0), moving(300, 0, 0), moving(590, 0, -20)}
		expectPath(t, p, triangle(), schedule.Flow{From: 2}, 2, 0)
		p.motion[2] = moving(590, 0, 20)
		expectPath(t, p, triangle(), schedule.Flow{From: 2}, 2, 1, 0)
	}
}

func TestAFlowStaysInItsClusterWhileThatIsWhole(t *testing.T) {
	p := planner(onboard.TDR, 4)
	p.cfg.Clusters, p.trust[1] = []int{1, 1, 1, 2}, 0.5
	expectPath(t, p, joined(4, 0, 0, 1, 1, 2, 0, 3, 3, 2), schedule.Flow{From: 2}, 2, 1, 0)
	expectPath(t, p, joined(4, 0, 0, 1, 0, 3, 3, 2), schedule.Flow{From: 2}, 2, 3, 0)
}

func TestAReliabilityBoundOutweighsTheClass(t *testing.T) {
	p, network := planner(onboard.TDR, 3), triangle()
	network.Link(2, 0).Loss = 0.05
	expectPath(t, p, network, schedule.Flow{From: 2, Class: "delay"}, 2, 0)
	expectPath(t, p, network, schedule.Flow{From: 2, Class: "delay", Reliability: 0.99}, 2, 1, 0)
	expectPath(t, p, network, schedule.Flow{From: 2, Class: "1:100"}, 2, 1, 0)
	if _, err := p.Place(network, schedule.Flow{From: 2, Class: "bulk"}); err == nil {
		t.Error("an unknown class was placed")
	}
}

// relayed is a round in which 0 hands packets to 1, and 2 hears some from it.
func relayed(handed, heard uint32) round {
	return round{
		0: {Tallies: []tdrwire.Tally{{Neighbour: 1, Sent: handed, Handed: handed}}},
		1: {Tallies: []tdrwire.Tally{{Neighbour: 0, Heard: handed}, {Neighbour: 2, Sent: heard}}},
		2: {Tallies: []tdrwire.Tally{{Neighbour: 1, Heard: heard, HeardBytes: 1000 * heard}}},
	}
}

func TestWhatARelayIsBlamedFor(t *testing.T) {
	repeat := func(r ...round) []round { return slices.Repeat(r, 10) }
	silent := relayed(100, 100)
	delete(silent, 2)
	for name, c := range map[string]struct {
		loss        float64
		rounds      []round
		least, most float64
	}{
		"dropping half":      {0, repeat(relayed(100, 50)), 0.15, 0.2},
		"dropping a trickle": {0, repeat(relayed(1, 0), relayed(0, 0)), 0, 0.2},
		"lossy links":        {0.2, repeat(relayed(100, 62), relayed(100, 65)), 0.99, 1},
		"packets in flight":  {0, repeat(relayed(100, 20), relayed(0, 80)), 0.99, 1},
		"a full link":        {0, repeat(relayed(2400, 1200)), 1, 1},
		"a lost report":      {0, repeat(silent), 1, 1},
		"long ago":           {0, append(repeat(relayed(100, 50)), make([]round, 600)...), 0.99, 1},
	} {
		trustModel, network := newTrust(3), joined(3, c.loss, 0, 1, 1, 2)
		for _, r := range c.rounds {
			trustModel.learn(network, r)
		}
		if got := trustModel.global[1]; !(got >= c.least && got <= c.most) {
			t.Errorf("%s: trust is %g", name, got)
		}
	}
}

// Aircraft 2 says that it hears little from 1 and sends much to 3, which is the egress.
func TestCredibilityDecidesALiarsInfluence(t *testing.T) {
	r := relayed(100, 100)
	r[2].Tallies = []tdrwire.Tally{{Neighbour: 1, Heard: 10}, {Neighbour: 3, Sent: 1000}}
	r[3] = &tdrwire.Report{Tallies: []tdrwire.Tally{{Neighbour: 2, Heard: 100}}}
	trustModel, network := newTrust(4), joined(4, 0, 0, 1, 1, 2, 2, 3)
	for range 3 {
		trustModel.learn(network, r)
	}
	if trustModel.global[1] > 0.3 {
		t.Errorf("the lie had no effect to lose: trust is %g", trustModel.global[1])
	}
	for range 40 {
		trustModel.learn(network, r)
	}
	if c := trustModel.credibility; trustModel.global[1] < 0.95 || c[2] > 0.01 || min(c[0], c[1], c[3]) < 0.9 {
		t.Errorf("trust is %.3f, and credibility %.3f", trustModel.global, c)
	}
}

func TestFoundFlowsComeAndGo(t *testing.T) {
	f := flowDetector{[]string{"a", "b"}, map[flowID]*traffic{}}
	serves := func(int) bool { return true }
	for round := range uint32(3) {
		if add, _ := f.changes(round, nil, serves); add != nil {
			t.Errorf("%v after %d rounds", add, round)
		}
		f.receive(tdrwire.Frame{
			Round: round, Report: &tdrwire.Report{
				Tallies: []tdrwire.Tally{{Dst: addr.Aircraft(1).As4(), Handed: 5, RoutedBytes: 500}},
			},
		})
	}
	add, _ := f.changes(3, nil, serves)
	if len(add) != 1 || add[0].Rate != 8000 || add[0].To != "10.0.0.2" {
		t.Fatalf("added %+v", add)
	}
	held := []*schedule.Reservation{{Flow: schedule.Flow{Name: add[0].Name}}}
	if _, remove := f.changes(idleRounds, held, serves); remove != nil {
		t.Error("removed too soon")
	}
	if _, remove := f.changes(idleRounds+3, held, serves); len(remove) != 1 {
		t.Error("never removed")
	}
}

func TestBadFramesAreCountedAndDropped(t *testing.T) {
	good := tdrwire.Frame{Sender: 1, Report: &tdrwire.Report{}}.Encode()
	var in inbox
	in.put(good, 1, 2)
	in.put(good, 0, 2)
	in.put(good[:len(good)-1], 1, 2)
	if len(in.frames) != 1 || in.malformed != 2 {
		t.Errorf("%d kept and %d counted", len(in.frames), in.malformed)
	}
}

// No frame that decodes may stop a controller, or push trust out of its range.
func FuzzPlanner(f *testing.F) {
	f.Add(tdrwire.Frame{Round: 9, Report: relayed(9, 1)[0]}.Encode(),
		tdrwire.Frame{Sender: 2, Round: 9, Report: relayed(9, 1)[2]}.Encode())
	f.Add(tdrwire.Frame{Round: 9, Route: &tdrwire.Route{Flow: "f", Nodes: []uint16{2, 1, 0}}}.Encode(), []byte{})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		p, network := planner(onboard.TDR, 3), triangle()
		p.reach = 600
		p.begin(10)
		for _, data := range [][]byte{first, second} {
			if frame, err := tdrwire.Decode(data, 3); err == nil {
				p.receive(frame)
			}
		}
		p.begin(14)
		p.learn(network)
		if slices.ContainsFunc(p.trust, func(v float64) bool { return !(v >= 0 && v <= 1+1e-9) }) {
			t.Errorf("trust is %v", p.trust)
		}
		if _, err := p.Place(network, schedule.Flow{Name: "f", From: 2}); err != nil {
			t.Error(err)
		}
	})
}
