package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/linkshaper"
)

// usersLimit is how long users' programs and live captures get to finish.
const usersLimit = supervise.Grace + time.Second

// Past these, the host rather than the model shapes a run's figures.
const (
	senderLateLimit = 100 * time.Millisecond
	relayLateLimit  = time.Millisecond
	busyLimit       = 0.9
)

// abandon leaves the files of a failed start readable.
func (d *daemon) abandon(cause error) {
	if d.folder == nil {
		return
	}
	if !errors.Is(cause, context.Canceled) {
		d.folder.event(0, "failed", "error", cause.Error())
	}
	if d.recorder != nil {
		d.recorder.Close()
	}
	d.folder.events.Close()
	Salvage(d.folder.path)
}

// finish lets the last packets land and writes the summary. The kernel does the rest when this process ends.
func (d *daemon) finish(failure error) error {
	failure = errors.Join(failure, d.player.Stop())
	forwarders := d.forwarderTotals() // before the wait, in which probes go on and flows do not
	drained := d.drain()
	d.users.wait(usersLimit)
	d.warnOfChanges()

	s := &result.Summary{
		Version: result.Version, Name: d.Name, Out: d.out(), Started: d.Began.UTC().Round(time.Millisecond),
		Shaper: d.shaper.Name(), Dataplane: d.dataplane, Stack: d.scenario.Stack, Aircraft: len(d.aircraft),
		Ready: round.Seconds(d.readyIn), Flows: []result.Flow{},
	}
	warn := func(condition bool, format string, args ...any) {
		if condition {
			s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(failure != nil, "the run failed: %v", failure)
	warn(!drained, "packets were still queued %v after the end, and count as lost", drainLimit)
	for _, f := range d.flows {
		f.Close()
		flow, stats := f.result()
		s.Flows = append(s.Flows, flow)
		warn(stats.HostDropped > 0, "flow %s: %d packets were dropped at a full socket, not by the network", flow.Name, stats.HostDropped)
		warn(stats.Behind > senderLateLimit, "flow %s: the sender fell up to %v behind its rate", flow.Name, stats.Behind.Round(time.Millisecond))
	}
	s.Forwarders = forwarders
	warn(100*forwarders["receipts_late"] > forwarders["receipts"], "the forwarders woke late for %d of their %d frames, which adds to the delays", forwarders["receipts_late"], forwarders["receipts"])
	air, err := d.shaper.Stats()
	warn(err != nil, "the air's counters could not be read: %v", err)
	s.Air = airResult(air)
	warn(air.HostDropped > 0, "the host dropped %d frames that the links would have carried", air.HostDropped)
	warn(air.LateP99 > relayLateLimit, "the host delivered 1%% of frames over %v late, which adds to the delays", air.LateP99.Round(100*time.Microsecond))
	if d.recorder != nil {
		s.Capture = captureResult(d.recorder.Close())
	}
	warn(s.Capture.Missed > 0, "the capture missed %d frames, which the network did not lose", s.Capture.Missed)
	warn(s.Capture.Stopped != "", "%s", captureStopped(s.Capture.Stopped))

	d.mu.Lock()
	s.Replay, s.Host = d.player.Result(), describeHost(d.load.share())
	for _, a := range d.aircraft {
		for _, p := range a.processes {
			s.Restarts += p.service.Health().Restarts
		}
	}
	d.event("stop")
	d.mu.Unlock()
	warn(!s.Replay.KeptUp, "this machine did not keep up: 1%% of steps were over %.0f ms late; use a longer step, a lower speed or fewer aircraft", s.Replay.LateP99)
	warn(s.Host.Busy > busyLimit, "the processors were %.0f%% busy", 100*s.Host.Busy)
	warn(d.folder.lostEvents() != nil, "events.jsonl lacks some events: %v", d.folder.lostEvents())

	s.Warnings = append(d.warnings.list(), s.Warnings...)

	if _, exists := d.folder.whereNow(); exists {
		err = d.folder.writeSummary(s)
	} else {
		warn(true, "%s was deleted, or moved to another file system, during the run, so this summary is not saved", s.Out)
		err = nil
	}
	d.summary = s
	d.tell(api.Notice{Summary: s})
	d.dismantle()
	return err
}

// dismantle ends airbed's own processes, and the connections that they leave, which nobody would answer.
func (d *daemon) dismantle() {
	d.killOwn()
	d.own.wait(usersLimit)
	// Where this fails, the namespaces only go later.
	_ = d.plant.Air.AbortConnections()
	for _, place := range d.places { // aircraft, and the hosts behind them
		_ = place.AbortConnections()
	}
}

func airResult(air linkshaper.Stats) result.Air {
	return result.Air{
		Carried: air.Carried, Lost: air.Lost, QueueDropped: air.QueueDropped, HostDropped: air.HostDropped,
		LateP50: round.Milliseconds(air.LateP50), LateP99: round.Milliseconds(air.LateP99),
	}
}
