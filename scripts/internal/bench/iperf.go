package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
)

var rates = []scenario.Rate{100e3, 1e6, 10e6, 100e6, 500e6}

// measureRate offers each link a tenth more UDP than it carries, and compares what arrives with its rate.
func measureRate(ctx context.Context, b *bench) error {
	const headers = 14 + 20 + 8
	const pair = "{stack: none, capture: {off: true}, aircraft: [{name: a}, {name: b}], " +
		"links: [{between: [a, b], rate: %v, delay: 1ms}]}"
	// iperf3 fails if it cannot have the buffer that it asks for.
	buffer := min(4<<20, sumOf(strings.Fields(field("/proc/sys/net/core/rmem_max", "")), 0),
		sumOf(strings.Fields(field("/proc/sys/net/core/wmem_max", "")), 0))
	for _, rate := range rates {
		// A second holds at least 200 frames, so that whole frames can tell half a percent.
		frame := min(int(rate)/8/200, 1514)
		line := float64(rate) * float64(frame-headers) / float64(frame)
		_, err := b.withScenario(ctx, fmt.Sprintf(pair, rate), func(t *testbed) error {
			received, err := t.iperf(ctx, "b", 8,
				"-u", "-l", fmt.Sprint(frame-headers), "-b", fmt.Sprintf("%.0f", 1.1*line), "-w", fmt.Sprint(int(buffer)))
			b.add(fmt.Sprint(rate, " %"), received.times(100/line)...)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// measureTCP needs a second, faster link to keep a label on the first, because of penultimate-hop popping.
func measureTCP(ctx context.Context, b *bench) error {
	const payload, frame, label = 1448, 1514, 4
	const chain = `{capture: {off: %v}, aircraft: [{name: a}, {name: b}, {name: c}],
  links: [{between: [a, b], rate: 1Gbit, delay: 250us}, {between: [b, c], rate: 10Gbit, delay: 250us}]}`
	for _, c := range []struct {
		name, to string
		frame    float64
		captured bool
	}{{"labelled", "c", frame + label, false}, {"plain", "b", frame, false}, {"captured", "c", frame + label, true}} {
		_, err := b.withScenario(ctx, fmt.Sprintf(chain, !c.captured), func(t *testbed) error {
			received, err := t.iperf(ctx, c.to, 16)
			b.add(c.name+" %", received.times(100/(1e9*payload/c.frame))...)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// iperf sends from aircraft a, and gives the bits that the receiver got in each second but the first.
func (t *testbed) iperf(ctx context.Context, to string, seconds int, options ...string) (series, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	served := make(chan error, 1)
	var text []byte
	go func() {
		var err error
		text, err = output(t.on(ctx, to, "iperf3", "-s", "-1", "-J"))
		served <- err
	}()
	const awaitServer = `until ss -Hltn 'sport = 5201' | grep -q .; do sleep 0.02; done`
	_, err := output(t.on(ctx, to, "sh", "-c", awaitServer))
	if err == nil {
		_, err = output(t.on(ctx, "a", append([]string{"iperf3", "-c", to, "-t", fmt.Sprint(seconds)}, options...)...))
	}
	if err != nil {
		cancel()
	}
	if err := errors.Join(err, <-served); err != nil {
		return nil, err
	}
	var report struct {
		Intervals []struct {
			Sum struct {
				Rate float64 `json:"bits_per_second"`
			}
		}
	}
	if err := json.Unmarshal(text, &report); err != nil || len(report.Intervals) < seconds {
		return nil, fmt.Errorf("the iperf3 server printed %q", text)
	}
	var received series
	for _, interval := range report.Intervals[1:seconds] {
		received = append(received, interval.Sum.Rate)
	}
	return received, nil
}
