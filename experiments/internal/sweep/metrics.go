package sweep

import (
	"math"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

// A flow is one that was sent, and how it fared.
type flow struct {
	result.Flow
	spec scenario.Flow
}

// A metric measures some flows together. It is NaN where they give it no value.
type metric struct {
	name, label string
	of          func([]flow) float64
}

// The first three are the default.
var metrics = []metric{
	{"delivery_pct", "packets delivered (%)", func(flows []flow) float64 {
		return 100 * sum(flows, received) / sum(flows, sent)
	}},
	{"delay_mean_ms", "mean delay (ms)", func(flows []flow) float64 {
		return sum(flows, func(f flow) float64 { return received(f) * delay(f).Mean }) / sum(flows, received)
	}},
	{"throughput_mbps", "throughput (Mbit/s)", func(flows []flow) float64 { return sum(flows, throughput) }},
	{"loss_pct", "packets lost (%)", func(flows []flow) float64 {
		return 100 * (sum(flows, sent) - sum(flows, received)) / sum(flows, sent)
	}},
	{"delay_p50_ms", "median delay (ms)", worstDelay(func(d result.Delay) float64 { return d.P50 })},
	{"delay_p99_ms", "99th percentile of delay (ms)", worstDelay(func(d result.Delay) float64 { return d.P99 })},
	{"outage_ms", "longest outage (ms)", func(flows []flow) (longest float64) {
		for _, f := range flows {
			longest = max(longest, f.Outage)
		}
		return longest
	}},
	{"reordered_pct", "packets out of order (%)", func(flows []flow) float64 {
		return 100 * sum(flows, func(f flow) float64 { return float64(f.Reordered) }) / sum(flows, received)
	}},
}

func sent(f flow) float64     { return float64(f.Sent) }
func received(f flow) float64 { return float64(f.Received) }

// throughput counts the longest delay as part of the flow's time, or a full
// queue that drains after the end would make a link look faster than it is.
func throughput(f flow) float64 {
	if f.Received == 0 {
		return 0
	}
	bits := float64(8 * f.spec.Size)
	return received(f) * bits / 1e6 / (sent(f)*bits/float64(f.spec.Rate) + delay(f).Max/1e3)
}

func delay(f flow) result.Delay {
	if f.Delay == nil {
		return result.Delay{}
	}
	return *f.Delay
}

func sum(flows []flow, of func(flow) float64) (total float64) {
	for _, f := range flows {
		total += of(f)
	}
	return total
}

// worstDelay takes the slowest flow, since the flows' percentiles cannot be pooled.
func worstDelay(of func(result.Delay) float64) func([]flow) float64 {
	return func(flows []flow) (worst float64) {
		if sum(flows, received) == 0 {
			return math.NaN()
		}
		for _, f := range flows {
			worst = max(worst, of(delay(f)))
		}
		return worst
	}
}

// A choice is a metric of one flow, or with no name of all.
type choice struct {
	metric
	flow, place string
}

func (c choice) column() string {
	if c.flow == "" {
		return c.name
	}
	return c.flow + "." + c.name
}

func (f *file) metric(n *yaml.Node) choice {
	text := f.word(n)
	dot := strings.LastIndex(text, ".")
	i := slices.IndexFunc(metrics, func(m metric) bool { return strings.EqualFold(m.name, text[dot+1:]) })
	if i < 0 {
		var names []string
		for _, m := range metrics {
			names = append(names, m.name)
		}
		f.fail(n, "there is no metric %q; choose from %s, alone for all flows or as FLOW.METRIC for one",
			text[dot+1:], strings.Join(names, ", "))
		return choice{}
	}
	return choice{metrics[i], text[:max(dot, 0)], f.place(n)}
}
