package pcc_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os/exec"
	"slices"
	"sync"
	"testing"

	"github.com/airbed-net/airbed/internal/nodetest"
)

// Whatever fails meanwhile, a healed network holds just the flows that were added and not removed.
func TestHealedNetworkAgreesAfterRandomFailures(t *testing.T) {
	for seed := range uint64(5) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r, random := pair(t), rand.New(rand.NewPCG(seed, 0))
			pick := func(from ...string) string { return from[random.IntN(len(from))] }
			links := []string{"ac", "bc", "cd", "de", "ce"}
			standing := map[string]string{}
			for step := range 200 {
				controller := pick("a", "b")
				switch random.IntN(10) {
				case 0:
					r.cut(pick(links...))
				case 1, 2:
					r.join(pick(links...))
				case 3:
					r.stops["controller "+controller]()
					r.startController(controller)
					nodetest.Eventually(t, func() error { _, err := r.api(controller).List(t.Context()); return err })
				case 4:
					client := pick("c", "d")
					r.stops["client "+client]()
					r.startClient(client)
				case 5, 6:
					// A controller that has not heard of the flow says so, and the flow stays.
					name := pick(append(slices.Sorted(maps.Keys(standing)), "none")...)
					if r.api(controller).Remove(t.Context(), name) == nil {
						delete(standing, name)
					}
				default:
					name, ends := fmt.Sprintf("f%03d", step), pick("ce", "de", "dc")
					r.add(controller, udp(name, ends, uint16(step+1), 1, 0))
					standing[name] = ends
				}
			}
			for _, link := range links {
				r.join(link)
			}
			var want []string
			for _, name := range slices.Sorted(maps.Keys(standing)) {
				want = append(want, name+" placed a "+standing[name])
			}
			r.awaitFlows("a", want...)
			r.awaitFlows("b", want...)
			r.await("the number of installed paths", fmt.Sprint(len(want)), func() string {
				return locked(r, func() string { return fmt.Sprint(len(r.installed)) })
			})
		})
	}
}

// drop loses the PCEP packets that match until undo is called.
func (r *rig) drop(match string) (undo func()) {
	rules := "add table ip lossy { chain in { type filter hook input priority 0; " + match + " drop; }; }"
	nodetest.Need(r.t, "nft", exec.Command("nft", rules).Run())
	undo = sync.OnceFunc(func() { r.check(exec.Command("nft", "delete table ip lossy").Run()) })
	r.t.Cleanup(undo)
	return undo
}

func TestFlowIsPlacedWhenEveryFifthPacketIsLost(t *testing.T) {
	r := newRig(t, single("rfr"), "ab")
	r.drop("numgen inc mod 5 == 0")
	r.start().add("a", udp("f", "ba", 1, 1, 0))
	r.awaitFlows("a", "f placed a ba")
}

func TestSessionReturnsAfterASilentPartition(t *testing.T) {
	r := pair(t)
	heal := r.drop("ip daddr 10.0.0.1")
	r.cut("ac") // a hears no Close, and keeps the old sessions
	r.add("b", udp("f", "ce", 1, 1, 0))
	r.awaitFlows("b", "f placed b ce")
	r.join("ac")
	heal()
	r.awaitFlows("a", "f placed a ce")
}

func TestEveryPacketIsMarkedAsControlTraffic(t *testing.T) {
	r := newRig(t, single("rfr"), "ab")
	r.drop("ip dscp != cs6")
	r.start().add("a", udp("f", "ba", 1, 1, 0))
	r.awaitFlows("a", "f placed a ba")
}
