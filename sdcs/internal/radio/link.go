package radio

import (
	"math"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A link is a beam's state and the moment when it was true.
type link struct {
	onboard.BeamState
	at time.Time
}

// destination is the neighbour's MAC address, or empty without one.
func (l link) destination() dlep.MAC {
	if !l.Up {
		return ""
	}
	return dlep.MAC(addr.BeamMAC(l.Peer, l.PeerBeam))
}

func (l link) address() dlep.Address {
	return dlep.Address{Add: true, Addr: addr.Beam(l.Peer, l.PeerBeam)}
}

// left is how long the link has to live, or 0 when no end is in sight.
func (l link) left(now time.Time) time.Duration {
	if l.EndsIn <= 0 {
		return 0
	}
	return max(l.EndsIn-now.Sub(l.at), 1)
}

// metrics gives every metric that the modem declares.
func (l link) metrics(maxRate uint64, agreed dlep.Extensions, now time.Time) []dlep.Item {
	maxRate = max(maxRate, l.Rate)
	quality := uint64(math.Round(100 * (1 - l.Loss)))
	resources := uint64(100)
	if left := l.left(now); left > 0 {
		resources = min(uint64(math.Ceil(left.Seconds())), 99)
	}
	items := []dlep.Item{
		dlep.Metric{Kind: dlep.MaxRateRx, Value: maxRate},
		dlep.Metric{Kind: dlep.MaxRateTx, Value: maxRate},
		dlep.Metric{Kind: dlep.RateRx, Value: l.Rate},
		dlep.Metric{Kind: dlep.RateTx, Value: l.Rate},
		dlep.Metric{Kind: dlep.Latency, Value: uint64(l.Delay.Round(time.Microsecond).Microseconds())},
		dlep.Metric{Kind: dlep.Resources, Value: resources},
		dlep.Metric{Kind: dlep.QualityRx, Value: quality},
		dlep.Metric{Kind: dlep.QualityTx, Value: quality},
		dlep.Metric{Kind: dlep.MTU, Value: addr.IPMTU},
	}
	if agreed.Has(dlep.BeamDetail) {
		items = append(items, dlep.Detail{
			Delay: l.Delay, EndsIn: l.left(now), Loss: l.Loss, Range: l.Range, RangeRate: l.RangeRate, SNR: l.SNR,
		})
	}
	return items
}

// satisfies says whether the link already is what a Link Characteristics Request asks for.
func (l link) satisfies(request []dlep.Item) bool {
	for _, item := range request {
		metric, ok := item.(dlep.Metric)
		if !ok {
			continue
		}
		tooSlow := metric.Kind != dlep.Latency && metric.Value > l.Rate
		tooLate := metric.Kind == dlep.Latency && metric.Value < uint64(l.Delay.Round(time.Microsecond).Microseconds())
		if tooSlow || tooLate {
			return false
		}
	}
	return true
}

// differsFrom says whether a router that was told of reported should be told of l at once.
func (l link) differsFrom(reported link) bool {
	left, reportedLeft := l.left(l.at), reported.left(l.at)
	return (left == 0) != (reportedLeft == 0) ||
		apart(left.Seconds(), reportedLeft.Seconds(), 0.1, 0.1) ||
		apart(float64(l.Rate), float64(reported.Rate), 0.05, 0) ||
		apart(l.Delay.Seconds(), reported.Delay.Seconds(), 0.1, 50e-6) ||
		apart(l.Loss, reported.Loss, 0.1, 0.001)
}

// apart says whether two values differ by more than a share of the smaller, and by more than a floor.
func apart(a, b, share, floor float64) bool {
	return math.Abs(a-b) > max(share*min(a, b), floor)
}
