// Package monitor is an aircraft's forwarding monitor, which runs as the process "witness". It tells controllers how
// the aircraft moves and what its beams carry. It counts real frames beside the data plane, so it works with any.
package monitor

import (
	"context"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Run reports every round until ctx ends.
func Run(ctx context.Context, clk clock.Clock, cfg onboard.Config, fixes io.Reader, reporter *onboard.Reporter) error {
	socket, err := tdrwire.Listen(cfg, 0)
	if err != nil {
		return err
	}
	defer socket.Close()
	tap, err := openTap(clk)
	if err != nil {
		return err
	}
	defer tap.close()
	var fix atomic.Pointer[onboard.Fix]
	// If the fixes end, the last one holds.
	go ipc.ReadLines(fixes, func(latest onboard.Fix) error {
		fix.Store(&latest)
		return nil
	})
	reporter.Status(onboard.Status{})

	counts := newCounter(cfg)
	end := clk.Now().Truncate(tdrwire.Period).Add(tdrwire.Period)
	// The first round began before the tap did.
	for partialUntil := end; ctx.Err() == nil; end = end.Add(tdrwire.Period) {
		if missed := tap.readUntil(end, counts.count); missed {
			partialUntil = clk.Now().Add(tdrwire.Period)
		}
		round := tdrwire.RoundAt(end) - 1
		report := counts.take(round)
		report.Partial = report.Partial || !end.After(partialUntil)
		report.Motion = motionAt(end, fix.Load())
		falsify(cfg.Lie, report.Tallies)
		for _, controller := range recipients(cfg, report.Tallies) {
			socket.Send(controller, tdrwire.Frame{Round: round, Report: report})
		}
		if now := clk.Now(); now.Sub(end).Abs() > time.Minute { // the clock was set
			end, counts = now.Truncate(tdrwire.Period), newCounter(cfg)
			partialUntil = end.Add(tdrwire.Period)
		}
	}
	return nil
}

func motionAt(t time.Time, fix *onboard.Fix) tdrwire.Motion {
	if fix == nil {
		return tdrwire.Motion{}
	}
	p, v := fix.Position.Add(fix.Velocity.Scale(t.Sub(fix.Time).Seconds())), fix.Velocity
	return tdrwire.Motion{Position: [3]float64{p.X, p.Y, p.Z}, Velocity: [3]float64{v.X, v.Y, v.Z}}
}

// recipients is the controllers of this aircraft's cluster, and of the neighbours that the tallies are about.
func recipients(cfg onboard.Config, tallies []tdrwire.Tally) []int {
	return slices.DeleteFunc(slices.Clone(cfg.Controllers), func(controller int) bool {
		cluster := cfg.Cluster(controller)
		return cluster != cfg.Cluster(cfg.Index) &&
			!slices.ContainsFunc(tallies, func(t tdrwire.Tally) bool { return cfg.Cluster(int(t.Neighbour)) == cluster })
	})
}

// exaggeration is how far falsified counts are from the truth.
const exaggeration = 10

// falsify makes neighbours seem to get more and pass on less, or the reverse.
func falsify(kind string, tallies []tdrwire.Tally) {
	for i := range tallies {
		switch t := &tallies[i]; kind {
		case onboard.Slander:
			t.Sent, t.Handed, t.Heard = t.Sent*exaggeration, t.Handed*exaggeration, t.Heard/exaggeration
		case onboard.Praise:
			t.Sent, t.Handed, t.Heard = t.Sent/exaggeration, t.Handed/exaggeration, t.Heard*exaggeration
		}
	}
}
