package tdr

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/controllerstub/internal/pce"
	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// planDelay is how far into a round the reports on the last are expected to be here.
	planDelay      = 200 * time.Millisecond
	maxInbox       = 16384
	eventThreshold = 0.1 // a change in trust or credibility
)

// An inbox holds the frames that came since the last round, and counts those that were dropped.
type inbox struct {
	mu        sync.Mutex
	frames    []tdrwire.Frame
	malformed int
	fault     error // of the last
}

func (in *inbox) put(data []byte, from int, fleet int) {
	f, err := tdrwire.Decode(data, fleet)
	if err == nil && int(f.Sender) != from {
		err = errors.New("it did not come from the aircraft that it names")
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if err != nil {
		in.malformed, in.fault = in.malformed+1, err
	} else if len(in.frames) < maxInbox {
		in.frames = append(in.frames, f)
	}
}

// fill returns when the socket is closed.
func (in *inbox) fill(socket *tdrwire.Socket, fleet int) {
	for buffer := make([]byte, 1<<16); ; {
		n, source, err := socket.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		from, onBoard := addr.Owner(source.Addr())
		if !onBoard {
			from = -1
		}
		in.put(buffer[:n], from, fleet)
	}
}

func (in *inbox) take(report *onboard.Reporter) []tdrwire.Frame {
	in.mu.Lock()
	frames, count, fault := in.frames, in.malformed, in.fault
	in.frames, in.fault = nil, nil
	in.mu.Unlock()
	if fault != nil {
		report.Event("tdr_malformed", map[string]any{"count": count, "reason": fault.Error()})
	}
	return frames
}

// Serve receives reports, and has the controller plan again in every round, until ctx ends.
func (p *Planner) Serve(ctx context.Context, controller *pce.Controller, report *onboard.Reporter) error {
	socket, err := tdrwire.Listen(p.cfg, tdrwire.Port)
	if err != nil {
		return err
	}
	defer socket.Close()
	var in inbox
	go in.fill(socket, len(p.cfg.Names))
	clk := clock.FromContext(ctx)
	s := &server{Planner: p, clock: clk, flowDetector: flowDetector{p.cfg.Names, map[flowID]*traffic{}}, report: report}
	s.announced = slices.Repeat([][2]float64{{1, firstCredibility}}, len(p.cfg.Names))
	noWait, cancel := context.WithCancel(ctx)
	cancel()
	for {
		nextRound := clk.Now().Add(-planDelay).Truncate(tdrwire.Period).Add(tdrwire.Period)
		if clock.Sleep(ctx, clk, clock.Until(clk, nextRound.Add(planDelay))) != nil {
			return nil
		}
		frames := in.take(report)
		var todo actions
		step := func(network *schedule.Network, flows []*schedule.Reservation) { todo = s.step(network, flows, frames) }
		if controller.Inform(step) != nil {
			return nil // it has stopped, and says why
		}
		for _, l := range todo.outgoing {
			socket.Send(l.to, l.Frame)
		}
		for _, flow := range todo.add {
			if _, err := controller.Add(noWait, flow); err != nil {
				slog.Info("traffic gets no flow of its own", "flow", flow.Name, "err", err)
			}
		}
		for _, name := range todo.remove {
			_, _ = controller.Remove(noWait, name) // a user may have been quicker
		}
	}
}

type server struct {
	*Planner
	clock        clock.Clock
	flowDetector flowDetector
	report       *onboard.Reporter
	announced    [][2]float64 // the trust and credibility of each aircraft, as events last gave them
}

// actions are what a step leaves to do outside the controller's goroutine.
type actions struct {
	outgoing []outgoingFrame
	add      []northbound.Flow
	remove   []string
}

func (s *server) step(network *schedule.Network, flows []*schedule.Reservation, frames []tdrwire.Frame) (todo actions) {
	s.begin(tdrwire.RoundAt(s.clock.Now()))
	for _, f := range frames {
		if s.receive(f); f.Report != nil {
			s.flowDetector.receive(f)
		}
	}
	s.learn(network)
	s.announce()
	todo.outgoing = s.collaborate(network, flows)
	todo.add, todo.remove = s.flowDetector.changes(s.now, flows, func(ingress int) bool {
		inReach := slices.DeleteFunc(s.cfg.ControllersOf(ingress), func(c int) bool { return len(network.Out(c)) == 0 })
		return s.member(ingress) && len(inReach) > 0 && inReach[0] == s.cfg.Index
	})
	return todo
}

func (s *server) announce() {
	for aircraft, announced := range s.announced {
		trust, credibility := s.trustModel.global[aircraft], s.trustModel.credibility[aircraft]
		if s.member(aircraft) && max(math.Abs(trust-announced[0]), math.Abs(credibility-announced[1])) >= eventThreshold {
			s.announced[aircraft] = [2]float64{trust, credibility}
			s.report.Event("trust", map[string]any{
				"aircraft": s.cfg.Names[aircraft], "trust": math.Round(trust*1e3) / 1e3,
				"credibility": math.Round(credibility*1e3) / 1e3,
			})
		}
	}
}
