package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/flows"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/linkshaper"
)

// finishLimit is how long users' programs and live captures get to finish.
const finishLimit = supervise.Grace + time.Second

// Past these, the host rather than the model shapes a run's figures.
const (
	relayLateLimit = time.Millisecond
	busyLimit      = 0.9
)

// abandon leaves the files of a failed start readable.
func (d *daemon) abandon(cause error) {
	if d.folder == nil {
		return
	}
	if !errors.Is(cause, context.Canceled) {
		d.folder.EventAt(0, "failed", "error", cause.Error())
	}
	if d.recorder != nil {
		d.recorder.Close()
	}
	d.folder.Abandon()
}

// finish lets the last packets land and writes the summary. The kernel does the rest when this process ends.
func (d *daemon) finish(failure error) (*result.Summary, error) {
	failure = errors.Join(failure, d.player.Stop())
	s := &result.Summary{
		Version: result.Version, Name: d.Name, Started: d.Began.UTC().Round(time.Millisecond),
		Shaper: d.shaper.Name(), Dataplane: d.dataplane, Stack: d.stack.Name, Aircraft: len(d.names),
		Ready: round.Seconds(d.readyIn), Replay: d.player.Result(), Host: d.load.Host(),
		Forwarders: d.fleet.CountedSince(d.countsAtReady), // before the wait, in which probes go on and flows do not
	}
	warn := func(condition bool, format string, args ...any) {
		if condition {
			s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(failure != nil, "the run failed: %v", failure)
	warn(!d.drain(), "packets were still queued %v after the end, and count as lost", flows.DrainLimit)
	d.clients.Wait(d.clock, finishLimit)
	d.fleet.AwaitPrograms(finishLimit)
	d.changes.Flush()

	s.Warnings = append(s.Warnings, d.flows.Close()...)
	s.Flows = d.flows.Results()
	air, err := d.shaper.Stats()
	warn(err != nil, "the air's counters could not be read: %v", err)
	s.Air = airResult(air)
	if d.recorder != nil {
		s.Capture = captureResult(d.recorder.Close())
	}
	for i := range d.names {
		s.Restarts += d.fleet.Restarts(i)
	}
	d.folder.Event("stop")
	warnOfHost(warn, s, air)
	warn(d.folder.LostEvents() != nil, "events.jsonl lacks some events: %v", d.folder.LostEvents())
	s.Out, s.Warnings = d.out(), append(d.folder.Warnings(), s.Warnings...)

	var unsaved error
	if d.folder.Exists() {
		unsaved = d.folder.WriteSummary(s)
	} else {
		warn(true, "%s was deleted, or moved to another file system, during the run, so this summary is not saved", s.Out)
	}
	d.tell(api.Notice{Summary: s})
	d.tearDown()
	return s, unsaved
}

// warnOfHost says how the host distorted a run. The experiments know two of these by their first words.
func warnOfHost(warn func(bool, string, ...any), s *result.Summary, air linkshaper.Stats) {
	late, frames := s.Forwarders["receipts_late"], s.Forwarders["receipts"]
	warn(100*late > frames, "the forwarders woke late for %d of their %d frames, which adds to the delays", late, frames)
	warn(air.HostDropped > 0, "the host dropped %d frames that the links would have carried", air.HostDropped)
	warn(air.LateP99 > relayLateLimit, "the host delivered 1%% of frames over %v late, which adds to the delays",
		air.LateP99.Round(100*time.Microsecond))
	warn(s.Capture.Missed > 0, "the capture missed %d frames, which the network did not lose", s.Capture.Missed)
	warn(s.Capture.Stopped != "", "%s", captureStopped(s.Capture.Stopped))
	warn(!s.Replay.KeptUp, "this machine did not keep up: 1%% of steps were over %.0f ms late; "+
		"use a longer step, a lower speed or fewer aircraft", s.Replay.LateP99)
	warn(s.Host.Busy > busyLimit, "the processors were %.0f%% busy", 100*s.Host.Busy)
}

// drain waits for the flows' packets in flight. It is false if some may still be.
func (d *daemon) drain() bool {
	if d.stack.OnOmni {
		return d.flows.DrainOmni(uint64(d.scenario.Omni.Rate))
	}
	return d.flows.DrainBeams(len(d.names), func() time.Duration {
		stats, err := d.shaper.Stats()
		if err != nil {
			d.folder.Warn("drain",
				"the queues could not be read at the end, so packets in flight may count as lost: %v", err)
		}
		return stats.Backlog
	})
}

// tearDown ends airbed's own processes, and the connections that they leave, which nobody would answer.
func (d *daemon) tearDown() {
	d.fleet.Kill(finishLimit)
	// Where this fails, the namespaces only go later.
	_ = d.fabric.Air.AbortConnections()
	for _, endpoint := range d.endpoints { // aircraft, and the hosts behind them
		_ = endpoint.AbortConnections()
	}
}

func airResult(air linkshaper.Stats) result.Air {
	return result.Air{
		Carried: air.Carried, Lost: air.Lost, QueueDropped: air.QueueDropped, HostDropped: air.HostDropped,
		LateP50: round.Milliseconds(air.LateP50), LateP99: round.Milliseconds(air.LateP99),
	}
}
