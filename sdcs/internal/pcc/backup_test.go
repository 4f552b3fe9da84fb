package pcc_test

import (
	"testing"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// pair has controllers on a and b, each with one link to the triangle c, d, e.
func pair(t *testing.T) *rig {
	return newRig(t, onboard.Config{Controllers: []int{0, 1}, Scheduler: "rfr"}, "ac bc cd de ce").start()
}

func (r *rig) wantChanges(want int) {
	r.t.Helper()
	if got := locked(r, func() int { return r.changes }); got != want {
		r.t.Errorf("the data plane was changed %d times, want %d", got, want)
	}
}

func TestBackupTakesOverAndHandsBack(t *testing.T) {
	r := pair(t)
	r.add("b", udp("f", "ce", 1, 1, 0))
	r.awaitFlows("a", "f placed a ce")
	r.awaitFlows("b", "f placed a ce")

	r.stops["controller a"]()
	r.awaitFlows("b", "f placed b ce")
	r.wantChanges(1)
	r.cut("ce")
	r.add("b", udp("g", "de", 1, 1, 0))
	r.awaitFlows("b", "f placed b cde", "g placed b de")

	r.startController("a")
	r.awaitFlows("a", "f placed a cde", "g placed a de")
	r.awaitFlows("b", "f placed a cde", "g placed a de")
	r.wantChanges(3)
	r.awaitEvents("f", "flow_placed@a takeover@b flow_moved@b takeover@a")
}

func TestPathsStandWithNoControllerInReach(t *testing.T) {
	r := pair(t)
	r.add("a", udp("f", "ce", 1, 1, 0))
	r.awaitFlows("a", "f placed a ce")
	r.cut("ac")
	r.awaitFlows("b", "f placed b ce")
	r.cut("bc")
	r.awaitSessions("b", 1)
	r.wantChanges(1)
	r.cut("ce")
	r.join("ac")
	r.awaitFlows("a", "f placed a cde")
}

func TestMergedPartitionsAgree(t *testing.T) {
	r := pair(t)
	r.add("a", udp("gone", "ce", 1, 1, 0))
	r.add("a", udp("doomed", "ce", 2, 1, 0))
	r.awaitFlows("a", "doomed placed a ce", "gone placed a ce")
	r.cut("ac")
	r.awaitSessions("a", 1)

	// Each side is asked for things that the other cannot hear of.
	r.check(r.api("a").Remove(t.Context(), "doomed"))
	r.add("a", udp("new", "de", 1, 1, 0))
	r.add("a", udp("brief", "de", 2, 1, 0))
	r.add("a", udp("clash", "de", 3, 1, 0))
	r.add("a", udp("twin", "de", 4, 1, 0))
	r.add("b", udp("brief", "de", 2, 1, 0))
	r.add("b", udp("clash", "dc", 3, 1, 0))
	r.add("b", udp("first", "de", 4, 1, 0))
	r.awaitFlows("b",
		"brief placed b de", "clash placed b dc", "doomed placed b ce", "first placed b de", "gone placed b ce")
	r.check(r.api("b").Remove(t.Context(), "gone"))
	r.check(r.api("b").Remove(t.Context(), "brief"))
	r.awaitLists("brief", "")

	r.join("ac")
	r.awaitFlows("a", "clash placed a dc", "first placed a de", "new placed a de", "twin refused")
	r.awaitFlows("b", "clash placed a dc", "first placed a de", "new placed a de")
	for _, removed := range []string{"gone", "doomed", "brief"} {
		r.awaitLists(removed, "")
	}
	r.check(r.api("b").Remove(t.Context(), "first"))
	r.add("b", udp("gone", "ce", 1, 1, 0))
	r.awaitFlows("a", "clash placed a dc", "gone placed a ce", "new placed a de", "twin placed a de")
}

func TestRestartsLoseNothing(t *testing.T) {
	r := newRig(t, single("rfr"), "ab bc").start()
	r.add("a", udp("kept", "bc", 1, 1, 0))
	r.add("a", udp("removed", "bc", 2, 1, 0))
	r.awaitFlows("a", "kept placed a bc", "removed placed a bc")

	r.stops["client b"]()
	r.awaitSessions("a", 2)
	r.check(r.api("a").Remove(t.Context(), "removed"))
	r.add("a", udp("undelivered", "bc", 3, 1, 0))
	r.stops["controller a"]()

	r.change(func() { clear(r.installed) })
	r.startClient("b")
	r.awaitLists("kept", "1:c")
	r.startController("a")
	r.awaitFlows("a", "kept placed a bc", "undelivered placed a bc")
	r.awaitLists("removed", "")
}
