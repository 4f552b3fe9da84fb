package traffic

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
)

func TestArrivalsCountAsAPlainSetDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		sent := 1 + random.Uint64N(400)
		var a arrivals
		seen, duplicates := map[uint64]bool{}, uint64(0)
		for range random.IntN(3000) {
			sequence := random.Uint64N(sent)
			if seen[sequence] {
				duplicates++
			}
			seen[sequence] = true
			a.add(sequence, time.Millisecond)
		}
		var longest, run uint64
		for sequence := range sent {
			if run++; seen[sequence] {
				run = 0
			}
			longest = max(longest, run)
		}
		if a.delays.Count() != uint64(len(seen)) || a.duplicates != duplicates || a.longestLoss(sent) != longest {
			t.Fatalf("got %d, %d duplicates, longest loss %d; want %d, %d, %d",
				a.delays.Count(), a.duplicates, a.longestLoss(sent), len(seen), duplicates, longest)
		}
	}
}

func TestPacketsWithoutARouteAreSentAndLost(t *testing.T) {
	network := nodetest.Fabric(t, fabric.Spec{Aircraft: 2})
	flow, err := Open(Spec{
		Clock: clock.Real{},
		From:  network.Aircraft[0].Namespace, Src: netip.AddrPortFrom(addr.Aircraft(0), FirstPort),
		To: network.Aircraft[1].Namespace, Dst: netip.AddrPortFrom(addr.Aircraft(1), FirstPort),
		Rate: 8e6, Size: 1000,
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := flow.Start(time.Now(), time.Now().Add(time.Hour)); err != nil {
		t.Fatal(err)
	}
	nodetest.Eventually(t, func() error {
		if sent, _ := flow.Counts(); sent < 10 {
			return fmt.Errorf("%d sent", sent)
		}
		return nil
	})
	flow.Close()
	if s := flow.Stats(); s.Received != 0 || s.NoRoute != s.Sent || s.LongestLoss != s.Sent {
		t.Errorf("%+v", s)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("ABED0123456789abcdef"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		if sequence, sent, ok := Parse(payload); ok {
			again := make([]byte, stampSize)
			if stamp(again, sequence, time.Unix(0, sent)); string(again) != string(payload[:stampSize]) {
				t.Errorf("% x came back as % x", payload, again)
			}
		}
	})
}
