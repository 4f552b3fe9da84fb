// Package fidelity measures on real packets how closely this machine's links follow the model.
package fidelity

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

// A Finding is one figure beside the range that it should be in.
type Finding struct {
	Name     string  `json:"name"`
	Unit     string  `json:"unit"`
	Measured float64 `json:"measured"`
	Least    float64 `json:"least"`
	Most     float64 `json:"most"`
	Met      bool    `json:"met"`
}

// A Report is every finding. It is faithful if all were met.
type Report struct {
	Shaper   string    `json:"shaper"`
	Faithful bool      `json:"faithful"`
	Findings []Finding `json:"findings"`
}

func (r *Report) add(name, unit string, measured, least, most float64) {
	met := least <= measured && measured <= most
	r.Findings = append(r.Findings, Finding{name, unit, measured, least, most, met})
	r.Faithful = r.Faithful && met
}

const ethernetHeader = 14

// Measure takes about 30 s. Each case has a testbed to itself, without captures.
func Measure(ctx context.Context, progress func(string)) (*Report, error) {
	r := &Report{Faithful: true}
	progress("measuring delay")
	if err := r.delay(ctx); err != nil {
		return nil, err
	}
	for _, rate := range []scenario.Rate{100e3, 10e6, 100e6, 500e6} {
		progress(fmt.Sprintf("measuring the rate at %v/s", rate))
		if err := r.rate(ctx, rate); err != nil {
			return nil, err
		}
	}
	progress("measuring loss")
	return r, r.loss(ctx, 0.1, 1, 10, 30)
}

// fly joins aircraft a to one other for each link, sends a flow over each, and calls during while they run.
func (r *Report) fly(
	ctx context.Context, duration time.Duration, links []string, flow string, during func(*emu.Testbed) error,
) ([]result.Flow, error) {
	aircraft, joined, flows := []string{"{name: a}"}, []string{}, []string{}
	for i, link := range links {
		aircraft = append(aircraft, fmt.Sprintf("{name: b%d}", i))
		joined = append(joined, fmt.Sprintf("{between: [a, b%d], %s}", i, link))
		flows = append(flows, fmt.Sprintf("{from: a, to: b%d, %s}", i, flow))
	}
	s, err := scenario.Parse("fidelity",
		fmt.Appendf(nil, "{stack: none, duration: %v, aircraft: [%s], links: [%s], flows: [%s]}",
			duration, strings.Join(aircraft, ", "), strings.Join(joined, ", "), strings.Join(flows, ", ")))
	if err != nil {
		return nil, err
	}
	world, err := scenario.Resolve(ctx, s)
	if err != nil {
		return nil, err
	}
	testbed, err := emu.Start(ctx, world, emu.Options{Name: fmt.Sprint("fidelity-", os.Getpid())})
	if err != nil {
		return nil, err
	}
	err = during(testbed)
	summary, stopErr := testbed.Stop()
	if err := errors.Join(err, stopErr); err != nil {
		return nil, err
	}
	r.Shaper = summary.Shaper
	return summary.Flows, nil
}

func toTheEnd(ctx context.Context) func(*emu.Testbed) error {
	return func(testbed *emu.Testbed) error { return testbed.Wait(ctx) }
}

func (r *Report) delay(ctx context.Context) error {
	const modelMicroseconds = 2000 + (1000+ethernetHeader)*8/1e3
	flows, err := r.fly(ctx, 5*time.Second, []string{"rate: 1Gbit, delay: 2ms"}, "rate: 2Mbit, size: 1000", toTheEnd(ctx))
	if err != nil {
		return err
	}
	delay := flows[0].Delay
	if delay == nil {
		return errors.New("no packet crossed a link without loss")
	}
	r.add("added delay, p50", "µs", math.Round(delay.P50*1e3-modelMicroseconds), -100, 100)
	r.add("added delay, p99", "µs", math.Round(delay.P99*1e3-modelMicroseconds), -500, 500)
	return nil
}

// rate offers a link a tenth more than it carries, and counts what arrives once its queue has formed.
func (r *Report) rate(ctx context.Context, rate scenario.Rate) error {
	const warmUp, window = 500 * time.Millisecond, 3 * time.Second
	size := min(max(int(rate)/8/200, 100), 1500)
	link, flow := fmt.Sprintf("rate: %v, delay: 1ms", rate), fmt.Sprintf("rate: %.0fbit, size: %d", 1.1*float64(rate), size)
	_, err := r.fly(ctx, time.Minute, []string{link}, flow, func(testbed *emu.Testbed) error {
		var seen [2]*result.Status
		for i, wait := range []time.Duration{warmUp, window} {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
			}
			var err error
			if seen[i], err = testbed.Status(ctx); err != nil {
				return err
			}
		}
		bits := float64(seen[1].Flows[0].Received-seen[0].Flows[0].Received) * float64(size+ethernetHeader) * 8
		r.add(fmt.Sprintf("rate, %v/s", rate), "%", math.Round(1e3*bits/(seen[1].T-seen[0].T)/float64(rate))/10, 97, 103)
		return nil
	})
	return err
}

func (r *Report) loss(ctx context.Context, percents ...float64) error {
	var links []string
	for _, percent := range percents {
		links = append(links, fmt.Sprintf("loss: %v%%", percent))
	}
	flows, err := r.fly(ctx, 6*time.Second, links, "rate: 2Mbit, size: 100", toTheEnd(ctx))
	for i, flow := range flows {
		fewest, most := likelyLosses(int(flow.Sent), percents[i]/100)
		r.add(fmt.Sprintf("loss, %v%%", percents[i]), fmt.Sprint("of ", flow.Sent), float64(flow.Sent-flow.Received),
			float64(fewest), float64(most))
	}
	return err
}

// likelyLosses is the binomial 99% interval: under 0.5% of the chance lies beyond either end.
func likelyLosses(sent int, chance float64) (fewest, most int) {
	logTerm, below := float64(sent)*math.Log1p(-chance), 0.0
	for ; most < sent; most++ {
		if below += math.Exp(logTerm); below >= 0.995 {
			break
		} else if below < 0.005 {
			fewest++
		}
		logTerm += math.Log(float64(sent-most) / float64(most+1) * chance / (1 - chance))
	}
	return fewest, most
}
