package caor

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/internal/manet/manettest"
)

func underBoth(t *testing.T, test func(*testing.T, manettest.Start)) {
	t.Run("caor-sd", func(t *testing.T) { test(t, NewCentral) })
	t.Run("caor", func(t *testing.T) { test(t, NewDistributed) })
}

func settled(
	t testing.TB, seed uint64, start manettest.Start, aircraft int, controllers []int, links ...[2]int,
) *manettest.Fleet {
	f := manettest.New(t, seed, start, aircraft, controllers, links...)
	f.Run(5 * time.Second)
	return f
}

// figure2 is the paper's, with its numbers. Aircraft 0 is unused.
var figure2 = [][2]int{
	{1, 2}, {2, 3}, {8, 7}, {7, 6}, {1, 4}, {1, 5}, {1, 6},
	{8, 3}, {8, 4}, {8, 5}, {5, 3}, {5, 6}, {2, 5}, {7, 5},
}

// diamond has two relays, which hear each other.
var diamond = [][2]int{{0, 1}, {0, 2}, {1, 2}, {1, 3}, {2, 3}}

func TestTheRelayOfFigure2SendsOneFrameForTwoPackets(t *testing.T) {
	underBoth(t, func(t *testing.T, start manettest.Start) {
		f := settled(t, 1, start, 9, []int{4}, figure2...)
		for n := range 11 {
			f.Log = nil
			f.Send(1, 3, n, 1500)
			f.Send(8, 6, n, 100+n)
			f.Run(time.Second)
			var senders []int
			for _, sent := range f.Log {
				if sent.DataBytes > 0 {
					senders = append(senders, sent.From)
				}
			}
			if slices.Sort(senders); n > 0 && !slices.Equal(senders, []int{1, 5, 8}) {
				t.Errorf("pair %d took frames from %v", n, senders)
			}
		}
		if f.Arrived(1, 3) != 11 || f.Arrived(8, 6) != 11 {
			t.Errorf("%d and %d of 11 arrived", f.Arrived(1, 3), f.Arrived(8, 6))
		}
	})
}

func TestNothingIsCodedThatANextHopCouldNotDecode(t *testing.T) {
	underBoth(t, func(t *testing.T, start manettest.Start) {
		f := settled(t, 1, start, 5, []int{0}, [][2]int{{0, 1}, {0, 2}, {0, 3}, {0, 4}, {1, 4}}...)
		for n := range 20 {
			f.Send(1, 2, n, 1000)
			f.Send(3, 4, n, 1000)
		}
		if f.Run(3 * time.Second); f.Count("coded_frames") > 0 || f.Arrived(1, 2)+f.Arrived(3, 4) != 40 {
			t.Errorf("%d frames were coded, and %d of 40 arrived", f.Count("coded_frames"), f.Arrived(1, 2)+f.Arrived(3, 4))
		}
	})
}

func graphOf(aircraft int, qualities map[[2]int]float64) *topology {
	db, links := newDatabase(aircraft), make([][]link, aircraft)
	for pair := range aircraft * aircraft {
		a, b := pair/aircraft, pair%aircraft
		if q := qualities[[2]int{a, b}] + qualities[[2]int{b, a}]; q > 0 {
			links[a] = append(links[a], link{b, q})
		}
	}
	for a := range aircraft {
		db.learn(report{origin: a, links: links[a]})
	}
	return db.topology()
}

func TestETXIsTheExpectationOverCandidates(t *testing.T) {
	f := graphOf(4, map[[2]int]float64{{0, 1}: 0.8, {0, 2}: 1, {1, 2}: 1, {1, 3}: 1, {2, 3}: 0.9}).etxTable(3)
	want := 0.8*(1/0.64+1) + 0.2*(1+f.etx[2])
	if !slices.Equal(f.plain[0], []int{1, 2}) || math.Abs(f.etx[0]-want) > 1e-9 {
		t.Errorf("candidates %v and ETX %v; want [1 2] and %v", f.plain[0], f.etx[0], want)
	}
	outOfRange := graphOf(4, map[[2]int]float64{{0, 1}: 1, {0, 2}: 1, {1, 3}: 1, {2, 3}: 1}).etxTable(3)
	if len(outOfRange.plain[0]) != 1 {
		t.Errorf("%v cannot hear each other", outOfRange.plain[0])
	}
}

func TestCodingGainOutranksANearerCandidate(t *testing.T) {
	qualities := map[[2]int]float64{}
	for _, l := range figure2 {
		qualities[l] = 1
	}
	qualities[[2]int{5, 3}] = 0.95
	g, c, one := graphOf(9, qualities), crossings{}, flow{1, 3}
	c.add(one, g.etxTable(3))
	alone := c.candidates(one, g.etxTable(3), 1)
	c.add(flow{8, 6}, g.etxTable(6))
	crossed, gain := c.candidates(one, g.etxTable(3), 1), c.gain(one, g.etxTable(3), 1, 5)
	if !slices.Equal(alone, []int{2, 5}) || !slices.Equal(crossed, []int{5, 2}) || math.Abs(gain-(1/0.95/0.95+1)) > 1e-9 {
		t.Errorf("alone %v, crossed %v, with a gain of %v", alone, crossed, gain)
	}
}

func TestALowerCandidateSendsOnlyWhatTheHigherMissed(t *testing.T) {
	underBoth(t, func(t *testing.T, start manettest.Start) {
		f := settled(t, 1, start, 4, []int{3}, diamond...)
		f.Stream(0, 3, 0, 50)
		if frames := f.Count("data_frames"); frames != 100 || f.Count("duplicates_suppressed") != 50 {
			t.Errorf("50 packets took %d frames, and %d were suppressed", frames, f.Count("duplicates_suppressed"))
		}
		f.Join(0, 1, 1) // too lately for anyone to know
		f.Stream(0, 3, 50, 20)
		if f.Arrived(0, 3) != 70 || f.Count("backup_forwards") != 20 || f.Count("retransmissions") != 0 {
			t.Errorf("%d of 70 arrived, %d by the backup and %d by repetition",
				f.Arrived(0, 3), f.Count("backup_forwards"), f.Count("retransmissions"))
		}
	})
}

func TestBatchesAreCompletedOverALossyChain(t *testing.T) {
	underBoth(t, func(t *testing.T, start manettest.Start) {
		f := manettest.New(t, 1, start, 4, []int{3})
		for a := range 3 {
			f.Join(a, a+1, 0.1)
		}
		f.Run(10 * time.Second)
		f.Stream(0, 3, 0, 400)
		// Three hops lose 27%, and four attempts leave 0.5%.
		got, redundant := f.Arrived(0, 3), f.Count("duplicates_at_destination")
		if got < 392 || redundant > 20 || f.Count("control_lost") > 0 {
			t.Errorf("%d of 400 arrived, %d of them twice, and %d control messages were lost",
				got, redundant, f.Count("control_lost"))
		}
	})
}

func TestFlowsOutliveABreakAndARestartOfAnyAircraft(t *testing.T) {
	underBoth(t, func(t *testing.T, start manettest.Start) {
		for restarted := range 5 {
			f := settled(t, 1, start, 5, []int{2}, [][2]int{{0, 1}, {1, 4}, {0, 2}, {2, 3}, {3, 4}}...)
			f.Stream(0, 4, 0, 20)
			f.Join(1, 4, 1)
			f.Stream(0, 4, 20, 100)
			f.Aircraft[restarted].Engine = start(f.Aircraft[restarted].Host, f.Now)
			f.Stream(0, 4, 120, 100)
			before := f.Arrived(0, 4)
			if f.Stream(0, 4, 220, 20); before < 170 || f.Arrived(0, 4) < before+20 {
				t.Errorf("restarting %d: %d of 220 arrived, and then %d of 20", restarted, before, f.Arrived(0, 4)-before)
			}
		}
	})
}

func TestRandomLossyMeshesDeliverAcrossDomains(t *testing.T) {
	const aircraft = 16
	underBoth(t, func(t *testing.T, start manettest.Start) {
		for seed := range uint64(3) {
			f := manettest.New(t, seed, start, aircraft, []int{1, 8, 14})
			for i, l := range manettest.Mesh(seed, aircraft) {
				f.Join(l[0], l[1], float64(i%4)*0.04)
			}
			f.Run(6 * time.Second)
			flows := [][2]int{{0, 15}, {15, 0}, {3, 11}, {12, 5}}
			for n := range 50 {
				for _, flow := range flows {
					f.Send(flow[0], flow[1], n, 40+n*29)
				}
				f.Run(100 * time.Millisecond)
			}
			f.Run(20 * time.Second)
			for _, flow := range flows {
				if got := f.Arrived(flow[0], flow[1]); got < 47 {
					t.Errorf("seed %d: %d of 50 went from %d to %d", seed, got, flow[0], flow[1])
				}
			}
		}
	})
}

func TestABackupControllerTakesOverAndIdleFlowsLeaveNothing(t *testing.T) {
	f := settled(t, 1, NewCentral, 5, []int{3, 4}, [][2]int{{0, 1}, {1, 2}, {0, 3}, {2, 4}}...)
	f.Join(0, 3, 1)
	f.Run(10 * time.Second)
	if f.Stream(0, 2, 0, 10); f.Arrived(0, 2) != 10 {
		t.Errorf("%d of 10 arrived", f.Arrived(0, 2))
	}
	f.Run(3 * time.Minute)
	for i, a := range f.Aircraft {
		e := a.Engine.(*engine)
		c := e.router.(*central)
		if len(c.table)+len(e.pool)+len(e.sources)+len(e.sinks)+len(e.outbox) > 0 ||
			c.controller != nil && len(c.controller.plans) > 0 {
			t.Errorf("aircraft %d still has state for the flow", i)
		}
	}
}

func TestASenderIsToldWhenThereIsNoWay(t *testing.T) {
	underBoth(t, func(t *testing.T, start manettest.Start) {
		f := settled(t, 1, start, 3, []int{1}, [2]int{0, 1})
		f.Send(0, 2, 0, 100)
		f.Run(20 * time.Second)
		if got := f.Aircraft[0].Got; len(got) != 1 || [2]byte(got[0][20:]) != manet.HostUnreachable {
			t.Errorf("the sender got %x", got)
		}
	})
}

func TestMalformedFramesAreRefused(t *testing.T) {
	parts := []part{{packetID: packetID{packetKey: packetKey{flow{0, 1}, 5}}, size: 3, candidates: []int{2}}}
	whole := append([]byte{version}, (&data{parts, []byte("abc")}).record()...)
	if _, err := parseFrame(whole, 3); err != nil {
		t.Fatal(err)
	}
	bad := [][]byte{
		append(slices.Clone(whole), 0), append([]byte{version + 1}, whole[1:]...),
		{version, 99, 0, 0}, {version, recordRequest, 0, 2, 0, 1},
	}
	for n := range whole {
		bad = append(bad, whole[:n])
	}
	for _, b := range bad {
		if _, err := parseFrame(b, 3); err == nil {
			t.Errorf("%x was taken", b)
		}
	}
	if _, err := parseFrame(whole, 2); err == nil {
		t.Error("a candidate that does not exist was taken")
	}
}

// FuzzFrame gives a frame to a busy fleet, which must neither crash, hang nor send anything malformed.
func FuzzFrame(f *testing.F) {
	busy := func(t testing.TB, start manettest.Start) *manettest.Fleet {
		fleet := manettest.New(t, 1, start, 4, []int{1}, diamond...)
		fleet.Run(1500 * time.Millisecond)
		fleet.Send(0, 3, 0, 40)
		fleet.Send(3, 0, 0, 50)
		fleet.Run(500 * time.Millisecond)
		return fleet
	}
	for _, start := range []manettest.Start{NewCentral, NewDistributed} {
		log := busy(f, start).Log
		for _, sent := range log[len(log)-25:] {
			f.Add(sent.Payload)
		}
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if _, err := parseFrame(b, 4); err != nil {
			return
		}
		for _, start := range []manettest.Start{NewCentral, NewDistributed} {
			fleet := busy(t, start)
			for to, a := range fleet.Aircraft {
				frame := manet.Frame{To: manet.Broadcast, Type: etherType, Payload: slices.Clone(b)}
				if err := a.Receive(fleet.Now, (to+1)%4, frame); err != nil {
					t.Fatal(err)
				}
			}
			fleet.Send(0, 3, 1, 40)
			fleet.Run(2 * time.Second)
		}
	})
}
