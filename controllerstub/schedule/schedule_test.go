package schedule

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// network reads links such as "ab:30:0.1": both ways between a and b, 30 Mbit/s, a tenth lost. "!" marks one as leaving.
func network(spec string) *Network {
	var links []Link
	for _, text := range strings.Fields(spec) {
		l := Link{From: int(text[0] - 'a'), To: int(text[1] - 'a'), Cost: 1, Leaving: strings.HasSuffix(text, "!")}
		mbit := 100.0
		fmt.Sscanf(text[2:], ":%g:%g", &mbit, &l.Loss)
		l.Rate = mbit * 1e6
		links = append(links, l)
		l.From, l.To = l.To, l.From
		links = append(links, l)
	}
	return NewNetwork(26, links)
}

func nodes(names string) (path []int) {
	for _, name := range names {
		path = append(path, int(name-'a'))
	}
	return path
}

func book(n *Network, name, path string, mbit float64, priority int) *Reservation {
	r := &Reservation{Flow: Flow{Name: name, Rate: mbit * 1e6, Priority: priority}, Paths: []Path{{nodes(path), 1}}}
	n.Reserve(r)
	return r
}

// outcome writes a placement as "abd=0.75 acd=0.25 -victim".
func outcome(p Placement, err error) string {
	if err != nil {
		return err.Error()
	}
	var words, victims []string
	for _, path := range p.Paths {
		text := ""
		for _, node := range path.Nodes {
			text += string(rune('a' + node))
		}
		words = append(words, fmt.Sprintf("%s=%.3g", text, path.Share))
	}
	for _, r := range p.Preempt {
		victims = append(victims, "-"+r.Name)
	}
	slices.Sort(words)
	slices.Sort(victims)
	return strings.Join(append(words, victims...), " ")
}

func builtin(t testing.TB, name string, options Options) Scheduler {
	s, err := New(name, options)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestPlacements(t *testing.T) {
	for _, c := range []struct {
		name, scheduler, links string
		mbit, reliability      float64
		want                   string
	}{
		{"by free bandwidth", "mrp-ts", "ab:30 bz:30 ac:10 cz:10", 20, 0.9, "abz=0.75 acz=0.25"},
		{"at most K paths", "mrp-ts", "az ab bz ac cz ad de ez", 1, 0, "abz=0.333 acz=0.333 az=0.333"},
		{"the rest on the most reliable", "mrp-ts", "az:10 ab:30 bz:30:0.01", 80, 0.5, "abz=0.375 az=0.625"},
		{"within the bound", "mrp-ts", "az ab bz:100:0.2", 1, 0.9, "abz=0.5 az=0.5"},
		{"not past the bound", "mrp-ts", "az ab bz:100:0.2", 1, 0.91, "az=1"},
		{"a bound out of reach", "mrp-ts", "az:100:0.1 ab bz:100:0.2", 1, 0.99, "az=1"},
		{"no bound, no need", "mrp-ts", "az ab bz:100:0.2", 1, 0, "az=1"},
		{"no bound, no room", "mrp-ts", "az ab bz:100:0.2", 150, 0, "abz=0.5 az=0.5"},
		{"a trap for the greedy", "mrp-ts", "ab bc cz ac:100:0.01 bz:100:0.01", 1, 0.9, "abz=0.5 acz=0.5"},
		{
			"pieces either side of a cut edge", "mrp-ts", "ac:30 ab:10 bc cd dz:10 de:10 ez",
			1, 0, "abcdez=0.25 acdez=0.25 acdz=0.5",
		},
		{"off a leaving link", "mrp-ts", "az! ab bz", 1, 0, "abz=1"},
		{"over one if need be", "mrp-ts", "ab! bz bc cz", 1, 0, "abcz=0.5 abz=0.5"},
		{"apart", "mrp-ts", "ab cz", 1, 0, ErrNoPath.Error()},
		{"most reliable", "rfr", "az:100:0.1 ab:1:0.04 bz:1:0.04", 50, 0, "abz=1"},
		{"fewest hops on a tie", "rfr", "ab bz az", 1, 0, "az=1"},
		{"hop by hop", "ecmp", "ab ac bd be ce dz:100:0.9 ez af fg gh hz", 1, 0, "abdz=0.25 abez=0.25 acez=0.5"},
		{"apart", "ecmp", "ab cz", 1, 0, ErrNoPath.Error()},
		{"where there is room", "rfc4829", "az:10 ab bz", 50, 0, "abz=1"},
		{"no room", "rfc4829", "az:10", 50, 0, errNoRoom.Error()},
	} {
		flow := Flow{To: 25, Rate: c.mbit * 1e6, Reliability: c.reliability}
		if got := outcome(builtin(t, c.scheduler, Options{}).Place(network(c.links), flow)); got != c.want {
			t.Errorf("%s, %s: got %q, want %q", c.scheduler, c.name, got, c.want)
		}
	}
}

func TestTDBPPreemptsOnlyWhatHelps(t *testing.T) {
	n := network("ab:1000 bz az")
	book(n, "harmless", "ab", 50, 0)
	book(n, "low", "bz", 60, 1)
	book(n, "mid", "az", 60, 2)
	book(n, "equal", "az", 20, 5)
	book(n, "pinned", "bz", 10, 0).Pinned = true
	for mbit, want := range map[float64]string{
		50:  "abz=0.6 az=0.4",
		100: "abz=0.8 az=0.2 -low",
		200: "abz=0.45 az=0.55 -low -mid",
	} {
		flow := Flow{To: 25, Rate: mbit * 1e6, Priority: 5}
		if got := outcome(builtin(t, "mrp-ts", Options{Preempt: true}).Place(n, flow)); got != want {
			t.Errorf("%g Mbit/s: got %q, want %q", mbit, got, want)
		}
	}
}

// The numbers are those of RFC 4829, section 6.1, where priority 0 is the highest.
func TestPreemptionAgainstRFC4829(t *testing.T) {
	rates := []float64{20, 10, 60, 25, 20, 1, 75, 45, 100, 5, 40, 85, 50, 20, 70, 25}
	priorities := []int{1, 2, 3, 4, 5, 6, 7, 5, 3, 6, 4, 5, 2, 3, 4, 7}
	n := network("az:651")
	for i, rate := range rates {
		book(n, fmt.Sprintf("%02d", i+1), "az", rate, 7-priorities[i])
	}
	flow := Flow{To: 25, Rate: 175e6, Priority: 7}
	for _, c := range []struct {
		cost preemptionCost
		want string
		ties bool // which TD-BP does not break as the RFC does
	}{
		{preemptionCost{priority: 1}, "-06 -07 -10 -12 -16", true},
		{preemptionCost{number: 1}, "-09 -12", false},
		{preemptionCost{priority: 1, number: 10}, "-07 -12 -16", false},
		{balanced, "-07 -09", false},
		// The RFC's own list breaks its rule of smallest first: it has L7, of 75 Mbit/s, and not L1, of 20.
		{preemptionCost{size: 1}, "-01 -02 -04 -05 -06 -08 -10 -11 -14 -16", true},
	} {
		schedulers := []Scheduler{rfc4829{c.cost}}
		if !c.ties {
			schedulers = append(schedulers, mrpts{paths: 3, preempt: true, cost: c.cost})
		}
		for _, s := range schedulers {
			if got := outcome(s.Place(n, flow)); got != "az=1 "+c.want {
				t.Errorf("%T%+v: got %q, want %q", s, c.cost, got, c.want)
			}
		}
	}
}

// fleet is 250 aircraft on a square, each linked to its nearest, with 200 flows placed.
func fleet(b *testing.B, s Scheduler) (*Network, func() Flow) {
	const size, beams = 250, 6
	random := rand.New(rand.NewPCG(1, 1))
	var at [size]complex128
	for i := range at {
		at[i] = complex(random.Float64(), random.Float64())
	}
	var links []Link
	var degree [size]int
	for reach := 0.0; reach < 0.2; reach += 0.01 {
		for i := range size {
			for j := range i {
				d := math.Hypot(real(at[i]-at[j]), imag(at[i]-at[j]))
				if d >= reach && d < reach+0.01 && max(degree[i], degree[j]) < beams {
					degree[i]++
					degree[j]++
					links = append(links,
						Link{From: i, To: j, Rate: 100e6, Loss: d / 100},
						Link{From: j, To: i, Rate: 100e6, Loss: d / 100})
				}
			}
		}
	}
	n := NewNetwork(size, links)
	next := func() Flow {
		from := random.IntN(size)
		return Flow{
			From: from, To: (from + 1 + random.IntN(size-1)) % size, Rate: 10e6,
			Priority: random.IntN(8), Reliability: 0.9,
		}
	}
	placed := 0
	for range 200 {
		flow := next()
		if p, err := s.Place(n, flow); err == nil {
			n.Reserve(&Reservation{Flow: flow, Paths: p.Paths})
			placed++
		}
	}
	if placed < 150 {
		b.Fatalf("only %d flows found a path, so the figure would flatter", placed)
	}
	return n, next
}

func BenchmarkPlaceOn250Aircraft(b *testing.B) {
	for _, name := range []string{"mrp-ts", "mrp-ts+preempt", "rfr", "ecmp", "rfc4829"} {
		b.Run(name, func(b *testing.B) {
			name, preempt := strings.CutSuffix(name, "+preempt")
			s := builtin(b, name, Options{Preempt: preempt})
			n, next := fleet(b, builtin(b, "mrp-ts", Options{}))
			for b.Loop() {
				_, _ = s.Place(n, next()) // a refusal is work too
			}
		})
	}
}
