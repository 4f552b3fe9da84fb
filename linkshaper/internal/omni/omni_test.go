package omni

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// At this rate a byte takes a microsecond.
const rate = 8e6

type reception struct {
	to, from, number int
	start, end       time.Duration
}

func newMedium(aircraft, buffer int, loss float64, pairs ...[2]int) (*Medium, *[]reception) {
	got := new([]reception)
	m := New(Options{Aircraft: aircraft, Rate: rate, Buffer: buffer}, func(to int, at time.Duration, frame []byte) {
		*got = append(*got, reception{to, int(frame[0]), int(frame[1]), at - time.Duration(len(frame))*time.Microsecond, at})
	})
	m.SetRange(0, inRange(aircraft, loss, pairs...))
	return m, got
}

func inRange(aircraft int, loss float64, pairs ...[2]int) [][]Neighbour {
	neighbours := make([][]Neighbour, aircraft)
	for _, p := range pairs {
		neighbours[p[0]] = append(neighbours[p[0]], Neighbour{Aircraft: p[1], Loss: loss})
		neighbours[p[1]] = append(neighbours[p[1]], Neighbour{Aircraft: p[0], Loss: loss})
	}
	return neighbours
}

func frame(from, number, size int) []byte {
	return append([]byte{byte(from), byte(number)}, make([]byte, size-2)...)
}

func TestNeighboursNeverSendAtOnceAndAllIsSentInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const aircraft = 6
		var pairs [][2]int
		for a := range aircraft {
			for b := range a {
				if rapid.Bool().Draw(t, "in range") {
					pairs = append(pairs, [2]int{a, b})
				}
			}
		}
		m, got := newMedium(aircraft, 1<<20, 0, pairs...)
		var now time.Duration
		var sentAt []time.Duration
		want := 0
		for number := range 40 {
			now += time.Duration(rapid.IntRange(0, 100).Draw(t, "gap")) * time.Microsecond
			from := rapid.IntRange(0, aircraft-1).Draw(t, "from")
			m.Send(now, from, frame(from, number, rapid.IntRange(2, 200).Draw(t, "size")))
			sentAt, want = append(sentAt, now), want+len(m.stations[from].neighbours)
		}
		m.Advance(time.Second)
		if len(*got) != want || m.Backlog() != 0 {
			t.Fatalf("%d of %d receptions, and a backlog of %v", len(*got), want, m.Backlog())
		}
		for i, x := range *got {
			if x.start < sentAt[x.number] {
				t.Fatalf("%+v began before it was sent", x)
			}
			for _, y := range (*got)[:i] {
				contenders := x.from == y.from || x.to == y.from
				if contenders && x.number != y.number && x.start < y.end || x.from == y.from && x.number < y.number {
					t.Fatalf("%+v clashes with %+v", x, y)
				}
			}
		}
	})
}

func TestSharesOfBusySenders(t *testing.T) {
	for name, e := range map[string]struct {
		pairs [][2]int
		want  []int // frames that each sends in the time of 60
	}{
		"all in range":           {[][2]int{{0, 1}, {1, 2}, {0, 2}}, []int{20, 20, 20}},
		"one between two":        {[][2]int{{0, 1}, {1, 2}}, []int{30, 30, 30}},
		"two pairs out of range": {[][2]int{{0, 1}, {2, 3}}, []int{30, 30, 30, 30}},
	} {
		m, _ := newMedium(len(e.want), 1<<20, 0, e.pairs...)
		for _, from := range []int{0, 2, 1, 3}[:len(e.want)] {
			for range 100 {
				m.Send(time.Duration(from), from, frame(from, 0, 1000))
			}
		}
		m.Advance(60*time.Millisecond + time.Microsecond)
		for from, want := range e.want {
			if sent := 100 - len(m.stations[from].queue); sent < want || sent > want+1 {
				t.Errorf("%s: aircraft %d began %d frames, want %d", name, from, sent, want)
			}
		}
	}
}

func TestReceiversDrawTheirOwnLoss(t *testing.T) {
	const count, loss = 10000, 0.3
	m, got := newMedium(3, 1<<20, loss, [2]int{0, 1}, [2]int{0, 2})
	for range count {
		m.Send(0, 0, frame(0, 0, 2))
	}
	m.Advance(time.Second)
	heard := len(slices.CompactFunc(slices.Clone(*got), func(a, b reception) bool { return a.end == b.end }))
	if byNeither := 1 - float64(heard)/count; math.Abs(byNeither-loss*loss) > 0.01 || int(m.Lost)+len(*got) != 2*count {
		t.Errorf("neither heard %.3f of the frames, want %.3f; %d lost and %d received",
			byNeither, loss*loss, m.Lost, len(*got))
	}
}

func TestBufferIsBounded(t *testing.T) {
	m, got := newMedium(2, 3000, 0, [2]int{0, 1})
	for range 10 {
		m.Send(0, 0, frame(0, 0, 1000))
	}
	backlog := m.Backlog()
	m.Advance(backlog)
	if len(*got) != 4 || m.Overflowed != 6 || backlog != 4*time.Millisecond {
		t.Errorf("%d frames came in %v and %d overflowed, want the one on the air and three more",
			len(*got), backlog, m.Overflowed)
	}
}

func TestLeavingRangeEndsTheWait(t *testing.T) {
	m, got := newMedium(3, 3000, 0, [2]int{0, 1})
	m.Send(0, 0, frame(0, 0, 1000))
	m.Send(0, 1, frame(1, 0, 100))
	m.SetRange(200*time.Microsecond, inRange(3, 0, [2]int{1, 2}))
	m.Advance(time.Second)
	want := []reception{{to: 2, from: 1, start: 200 * time.Microsecond, end: 300 * time.Microsecond}}
	if !slices.Equal(*got, want) {
		t.Errorf("got %+v, want %+v", *got, want)
	}
}
