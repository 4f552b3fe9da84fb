package dataplane

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func TestOpenRefusesBadSettings(t *testing.T) {
	for want, open := range map[string]func() (Plane, error){
		`no data plane "p4"`: func() (Plane, error) { return Open(clock.Real{}, "p4", onboard.Config{}) },
		"drop is 1.5":        func() (Plane, error) { return Open(clock.Real{}, "user", onboard.Config{Drop: 1.5}) },
		"drop is NaN":        func() (Plane, error) { return Open(clock.Real{}, "user", onboard.Config{Drop: math.NaN()}) },
	} {
		if _, err := open(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestMalformedChangesAreRefused(t *testing.T) {
	good, dst := hop(a, b), onboard.Match{Dst: addr.Aircraft(d)}
	for want, change := range map[string]Change{
		"route 10.0.0.4/32: it has no next hop": routeTo(d),
		"not an IPv4 prefix":                    {Routes: []Route{{netip.MustParsePrefix("fd00::/8"), []NextHop{good}}}},
		"no beam 4 on an aircraft with 4":       routeTo(d, hop(a, fleet)),
		"no beam -1":                            routeTo(d, NextHop{Beam: -1}),
		"has no IPv4 address":                   routeTo(d, NextHop{}),
		"25 labels are past the limit":          routeTo(d, hop(a, b, slices.Repeat([]uint32{16}, addr.MaxLabels+1)...)),
		"1048576 does not fit":                  routeTo(d, hop(a, b, 1<<20)),
		"label 15: it is outside 16..23999":     {Labels: []LabelRoute{{Label: 15}}},
		"label 24000: it is outside":            {Labels: []LabelRoute{{Label: addr.LabelSpace}}},
		"it has 0 next hops":                    policyFor(dst),
		"it has 17 next hops":                   policyFor(dst, slices.Repeat([]NextHop{good}, MaxSplit+1)...),
		"destination is not an IPv4":            policyFor(onboard.Match{}, good),
		"only TCP and UDP":                      policyFor(onboard.Match{Dst: dst.Dst, Protocol: 1, DstPort: 7}, good),
	} {
		if _, err := normalize(change, fleet); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestEqualCostHopsKeepToTheLimits(t *testing.T) {
	for _, test := range []struct {
		hop  NextHop
		want int
	}{{hop(a, b, node(d)), maxEqualHops}, {deepest(), 2}} {
		got, err := normalize(routeTo(d, slices.Repeat([]NextHop{test.hop}, 20)...), fleet)
		if kept := len(got.routes[prefixOf(d)]); err != nil || kept != test.want {
			t.Errorf("kept %d hops of %d labels, want %d: %v", kept, len(test.hop.Labels), test.want, err)
		}
	}
}

func TestCompiledProgramsHaveTheSameLimits(t *testing.T) {
	var entry bpfEntry
	var policy bpfPolicy
	got := []int{len(entry.Hops), len(entry.Pool), len(policy.Hops), len(policy.Pool), len(policy.Round)}
	want := []int{maxEqualHops, maxEqualLabels + addr.MaxLabels, MaxSplit, MaxSplit * addr.MaxLabels, maxTurns}
	if !slices.Equal(got, want) {
		t.Errorf("labels.c has the limits %v, want %v; change it and run go generate", got, want)
	}
}
