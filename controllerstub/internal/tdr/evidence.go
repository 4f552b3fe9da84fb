package tdr

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/tdrwire"
)

const (
	// A relay is not blamed for what it loses in front of a link that is this full.
	fullShare = 0.85
	// holdTime is how long a relay may keep a packet, beyond its links' delay.
	holdTime = 20 * time.Millisecond
)

// A stream is the packets of one source and destination at one relay.
type stream struct {
	relay    int
	src, dst [4]byte
}

// A streamCounts is what the reports of one round say of a stream, by neighbour.
type streamCounts struct {
	handed  map[int]float64 // to the relay, by the upstream neighbours' count
	heard   map[int]float64 // from it, by the downstream neighbours'
	claimed map[int]float64 // as sent, by its own
}

// A backlog is the packets of a stream that may still be on their way, and between whom.
type backlog struct {
	packets    float64
	upstreams  map[int]float64 // shares
	downstream int
}

// A round is the complete reports of one period, by sender.
type round map[int]*tdrwire.Report

// observe turns a round's counts into observations.
func (t *trust) observe(network *schedule.Network, reports round) {
	counts, bytes := map[stream]*streamCounts{}, map[[2]int]float64{}
	of := func(s stream) *streamCounts {
		if counts[s] == nil {
			counts[s] = &streamCounts{map[int]float64{}, map[int]float64{}, map[int]float64{}}
		}
		return counts[s]
	}
	for s := range t.backlogs {
		of(s)
	}
	for sender, report := range reports {
		for _, tally := range report.Tallies {
			other := int(tally.Neighbour)
			if tally.Handed > 0 {
				of(stream{other, tally.Src, tally.Dst}).handed[sender] += float64(tally.Handed)
			}
			if tally.Heard > 0 {
				of(stream{other, tally.Src, tally.Dst}).heard[sender] += float64(tally.Heard)
			}
			if tally.Sent > 0 {
				of(stream{sender, tally.Src, tally.Dst}).claimed[other] += float64(tally.Sent)
			}
			bytes[[2]int{other, sender}] += float64(tally.HeardBytes)
			if reports[other] != nil {
				t.linkCount(sender, other).sent += float64(tally.Sent) * survival(network.Link(sender, other))
				t.linkCount(other, sender).heard += float64(tally.Heard)
			}
		}
	}
	for s, p := range counts {
		if (len(p.handed) > 0 || t.backlogs[s] != nil) && accountable(network, reports, s.relay, p, bytes) {
			t.accountStream(network, s, p)
		} else {
			delete(t.backlogs, s)
		}
	}
}

// survival is the share of frames that cross a link, which may have gone since.
func survival(l *schedule.Link) float64 {
	if l == nil {
		return 1
	}
	return max(1-l.Loss, 0.01)
}

// accountable tells whether a relay's losses in a round are its own fault:
// all who may have heard it have said so, and their links had room.
func accountable(network *schedule.Network, reports round, relay int, p *streamCounts, bytes map[[2]int]float64) bool {
	for _, l := range network.Out(relay) {
		if reports[relay] != nil && p.claimed[l.To] == 0 {
			continue
		}
		if reports[l.To] == nil || 8*bytes[[2]int{relay, l.To}] >= fullShare*l.Rate*survival(l)*tdrwire.Period.Seconds() {
			return false
		}
	}
	// A neighbour that has just left may be unable to report.
	for downstream := range p.claimed {
		if network.Link(relay, downstream) == nil && reports[downstream] == nil {
			return false
		}
	}
	return true
}

// accountStream sets what a relay was handed against what was heard from it, less the links' own loss.
func (t *trust) accountStream(network *schedule.Network, s stream, p *streamCounts) {
	var arrived, passed, variance float64
	var inward, outward time.Duration
	now := &backlog{upstreams: map[int]float64{}, downstream: -1}
	for upstream, count := range p.handed {
		l := network.Link(upstream, s.relay)
		arrived += count * survival(l)
		variance += count * survival(l) * (1 - survival(l))
		now.upstreams[upstream] = count * survival(l)
		if l != nil {
			inward = max(inward, l.Delay)
		}
	}
	for upstream := range now.upstreams {
		now.upstreams[upstream] /= arrived
	}
	most := 0.0
	for _, downstream := range slices.Concat(slices.Sorted(maps.Keys(p.heard)), slices.Sorted(maps.Keys(p.claimed))) {
		if count := max(p.heard[downstream], p.claimed[downstream]); count > most {
			now.downstream, most = downstream, count
		}
	}
	for downstream, count := range p.heard {
		l := network.Link(s.relay, downstream)
		passed += count / survival(l)
		variance += count * (1 - survival(l)) / (survival(l) * survival(l))
		if l != nil {
			outward = max(outward, l.Delay)
		}
	}

	// A stream may have begun in the round's last instant, so at first all of it may be on its way.
	due, mayWait := arrived, arrived
	if before := t.backlogs[s]; before != nil {
		due += before.packets
		mayWait = math.Ceil(arrived * (inward + outward + holdTime).Seconds() / tdrwire.Period.Seconds())
		if arrived == 0 {
			now.upstreams = before.upstreams
		}
		if now.downstream < 0 {
			now.downstream = before.downstream
		}
	}
	now.packets = min(max(due-passed, 0), mayWait)
	due -= now.packets
	passed = min(passed, due+2*math.Sqrt(variance))
	for upstream, share := range now.upstreams {
		r := t.record(observation{upstream, s.relay, now.downstream})
		r.handed, r.passed, r.variance = r.handed+share*due, r.passed+share*passed, r.variance+share*variance
	}
	if t.backlogs[s] = now; arrived == 0 {
		delete(t.backlogs, s)
	}
}
