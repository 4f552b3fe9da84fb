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

// A passage is what the reports of one round say of a stream, by neighbour.
type passage struct {
	handed  map[int]float64 // to the relay, by the givers' count
	heard   map[int]float64 // from it, by the takers'
	claimed map[int]float64 // as sent, by its own
}

// A backlog is the packets of a stream that may still be on their way, and between whom.
type backlog struct {
	packets float64
	givers  map[int]float64 // shares
	taker   int
}

// A round is the complete reports of one period, by sender.
type round map[int]*tdrwire.Report

// observe turns a round's counts into testimony.
func (t *trust) observe(network *schedule.Network, reports round) {
	passages, bytes := map[stream]*passage{}, map[[2]int]float64{}
	of := func(s stream) *passage {
		if passages[s] == nil {
			passages[s] = &passage{map[int]float64{}, map[int]float64{}, map[int]float64{}}
		}
		return passages[s]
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
				t.ledger(sender, other).sent += float64(tally.Sent) * survival(network.Link(sender, other))
				t.ledger(other, sender).heard += float64(tally.Heard)
			}
		}
	}
	for s, p := range passages {
		if (len(p.handed) > 0 || t.backlogs[s] != nil) && fair(network, reports, s.relay, p, bytes) {
			t.judge(network, s, p)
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

// fair tells whether a relay's losses in a round are its own fault: all who may have heard it have said so, and their links had room.
func fair(network *schedule.Network, reports round, relay int, p *passage, bytes map[[2]int]float64) bool {
	for _, l := range network.Out(relay) {
		if reports[relay] != nil && p.claimed[l.To] == 0 {
			continue
		}
		if reports[l.To] == nil || 8*bytes[[2]int{relay, l.To}] >= fullShare*l.Rate*survival(l)*tdrwire.Period.Seconds() {
			return false
		}
	}
	// A neighbour that has just left may be unable to report.
	for taker := range p.claimed {
		if network.Link(relay, taker) == nil && reports[taker] == nil {
			return false
		}
	}
	return true
}

// judge sets what a relay was handed against what was heard from it, less the links' own loss.
func (t *trust) judge(network *schedule.Network, s stream, p *passage) {
	var arrived, passed, variance float64
	var inward, outward time.Duration
	now := &backlog{givers: map[int]float64{}, taker: -1}
	for giver, count := range p.handed {
		l := network.Link(giver, s.relay)
		arrived += count * survival(l)
		variance += count * survival(l) * (1 - survival(l))
		now.givers[giver] = count * survival(l)
		if l != nil {
			inward = max(inward, l.Delay)
		}
	}
	for giver := range now.givers {
		now.givers[giver] /= arrived
	}
	most := 0.0
	for _, taker := range slices.Concat(slices.Sorted(maps.Keys(p.heard)), slices.Sorted(maps.Keys(p.claimed))) {
		if count := max(p.heard[taker], p.claimed[taker]); count > most {
			now.taker, most = taker, count
		}
	}
	for taker, count := range p.heard {
		l := network.Link(s.relay, taker)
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
			now.givers = before.givers
		}
		if now.taker < 0 {
			now.taker = before.taker
		}
	}
	now.packets = min(max(due-passed, 0), mayWait)
	due -= now.packets
	passed = min(passed, due+2*math.Sqrt(variance))
	for giver, share := range now.givers {
		r := t.record(testimony{giver, s.relay, now.taker})
		r.handed, r.passed, r.variance = r.handed+share*due, r.passed+share*passed, r.variance+share*variance
	}
	if t.backlogs[s] = now; arrived == 0 {
		delete(t.backlogs, s)
	}
}
