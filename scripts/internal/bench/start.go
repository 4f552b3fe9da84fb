package main

import (
	"context"
	"fmt"
	"strings"
	"time"
)

// A graph is the network that airbed, Mininet and the bare loop all build: a ring with chords, six links at each aircraft.
type graph struct {
	aircraft int
	strides  [3]int
}

const (
	graphRate  = 100e6
	graphDelay = time.Millisecond
)

func sharedGraph() graph {
	if inVM() {
		return graph{10, [3]int{1, 2, 4}} // without KVM, Mininet would take half an hour over the other
	}
	return graph{100, [3]int{1, 7, 23}}
}

func (g graph) links() (pairs [][2]int) {
	for i := range g.aircraft {
		for _, stride := range g.strides {
			pairs = append(pairs, [2]int{i, (i + stride) % g.aircraft})
		}
	}
	return pairs
}

func (g graph) scenario(stack string) string {
	var yaml strings.Builder
	fmt.Fprintf(&yaml, "stack: %s\naircraft:\n", stack)
	for i := range g.aircraft {
		fmt.Fprintf(&yaml, "  - {name: n%d}\n", i)
	}
	yaml.WriteString("links:\n")
	for _, pair := range g.links() {
		fmt.Fprintf(&yaml, "  - {between: [n%d, n%d], rate: %.0fbit, delay: %v}\n", pair[0], pair[1], graphRate, graphDelay)
	}
	return yaml.String()
}

// measureStart times 'up' and a first ping: to a neighbour without a stack, and across the ring with one.
func measureStart(ctx context.Context, b *bench) error {
	g := sharedGraph()
	start := func(stack string, pinged int) error {
		t, err := b.withScenario(ctx, g.scenario(stack), func(t *testbed) error {
			_, err := output(t.on(ctx, "n0", "ping", "-n", "-c", "1", "-w", "30", fmt.Sprint("n", pinged)))
			b.add(stack+" up s", time.Since(t.began).Seconds())
			return err
		})
		if err == nil {
			b.add(stack+" down s", t.teardown.Seconds())
		}
		return err
	}
	return b.repeat(3, func() error {
		if err := start("none", 1); err != nil {
			return err
		}
		return start("sdabn", g.aircraft/2)
	})
}
