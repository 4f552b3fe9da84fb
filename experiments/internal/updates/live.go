package updates

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/internal/clock"
)

func name(aircraft int) string { return fmt.Sprint("n", aircraft) }

func names(lists ...[]int) (all [][]string) {
	for _, nodes := range lists {
		var list []string
		for _, node := range nodes {
			list = append(list, name(node))
		}
		all = append(all, list)
	}
	return all
}

// scenario parks the aircraft, with the controller on the first, and sends the problem's flows.
func (s *topology) scenario(seed int, problem update.Problem) *scenario.Scenario {
	const kmPerDegree = 111.3
	sc := &scenario.Scenario{
		Seed: uint64(seed), Duration: time.Hour, Scheduler: "rfr",
		Radio: scenario.Radio{Beams: beams, Rate: linkRate, Buffer: bufferBytes},
	}
	for i, p := range s.at {
		sc.Aircraft = append(sc.Aircraft, scenario.Aircraft{
			Name: name(i), At: &scenario.Spot{Lat: (p.y - s.at[0].y) / kmPerDegree, Lon: p.x / kmPerDegree, Alt: 10000},
		})
	}
	sc.Aircraft[0].Role = scenario.RoleControl
	for _, l := range s.links {
		sc.Links = append(sc.Links, scenario.Link{Between: names(l[:])[0]})
	}
	for _, f := range problem.Flows {
		nodes := f.Old[0].Nodes
		sc.Flows = append(sc.Flows, scenario.Flow{
			Name: f.Name, From: name(nodes[0]), To: name(nodes[len(nodes)-1]),
			Rate: scenario.Rate(f.Rate), Size: packetSize, Priority: f.Priority,
		})
	}
	return sc
}

// A liveNetwork is a testbed whose flows are moved to and fro. Between updates its clock, and so its traffic, stands still.
type liveNetwork struct {
	*emu.Testbed
	controller *northbound.Client
}

func start(ctx context.Context, b *lab.Bench, sc *scenario.Scenario) (r liveNetwork, err error) {
	if r.Testbed, err = b.Start(ctx, sc, emu.Options{Paused: true}); err == nil {
		r.controller, err = r.Controller(ctx, "")
	}
	return r, err
}

func move(f update.Flow, paths []update.Path) northbound.Move {
	m := northbound.Move{Flow: f.Name, Waypoints: names(f.Waypoints...)}
	for _, path := range paths {
		m.Paths = append(m.Paths, northbound.Share{Nodes: names(path.Nodes)[0], Share: path.Share})
	}
	return m
}

// sleep drops ctx's error, which the next call to the testbed gives too.
func sleep(ctx context.Context, d time.Duration) { _ = clock.Sleep(ctx, clock.Real{}, d) }

// update waits while a lossy channel keeps the controller from a flow's ingress.
func (r liveNetwork) update(ctx context.Context, u northbound.Update) (result northbound.UpdateResult, err error) {
	for range 300 {
		result, err = r.controller.Update(ctx, u)
		if refusal := new(northbound.Error); !errors.As(err, &refusal) || refusal.Status != http.StatusConflict {
			break
		}
		sleep(ctx, 100*time.Millisecond)
	}
	return result, err
}

// reset puts every flow on its old paths, under labels of its own if the problem has it so.
func (r liveNetwork) reset(ctx context.Context, problem update.Problem) error {
	u := northbound.Update{Scheme: "sr"}
	for _, f := range problem.Flows {
		if u.Moves = append(u.Moves, move(f, f.Old)); f.Old[0].Tag != 0 {
			u.Scheme = "two-phase"
		}
	}
	for try := 1; ; try++ {
		result, err := r.update(ctx, u)
		if err != nil || result.Completed {
			return err
		} else if try == 10 {
			return fmt.Errorf("put the flows on their old paths: %s", result.Reason)
		}
	}
}

func outcome(result northbound.UpdateResult) metrics {
	m := metrics{"success": 0}
	if result.Completed {
		m["success"] = 1
	}
	if result.Sent > 0 {
		m["operations"], m["attempts"] = float64(result.Operations), float64(result.Attempts)
		m["update_ms"], m["planning_ms"] = result.Duration, result.Planning
	}
	return m
}

// counts gives the flows' packets so far, and the sum of their delays, once none is on its way.
func (r liveNetwork) counts(ctx context.Context) (sent, received, delay float64, err error) {
	for last := -1.0; last != received; sleep(ctx, 150*time.Millisecond) {
		status, err := r.Status(ctx)
		if err != nil {
			return 0, 0, 0, err
		}
		last, sent, received, delay = received, 0, 0, 0
		for _, f := range status.Flows {
			if sent, received = sent+float64(f.Sent), received+float64(f.Received); f.Delay != nil {
				delay += f.Delay.Mean * float64(f.Received)
			}
		}
		if sent == received {
			break
		}
	}
	return sent, received, delay, nil
}

// peak watches the load that beams are asked for until ctx ends, and gives the highest utilisation.
func (r liveNetwork) peak(ctx context.Context) (peak float64, _ error) {
	var before []result.Offered
	for ; ctx.Err() == nil; sleep(ctx, utilisationSpan) {
		now, err := r.Offered(ctx)
		if ctx.Err() != nil {
			break
		} else if err != nil {
			return 0, fmt.Errorf("read the beams' load: %w", err)
		}
		for i := range before {
			for beam, frames := range now[i].Frames {
				bits := float64(frames-before[i].Frames[beam]) * 8 * packetSize
				peak = max(peak, bits/now[i].At.Sub(before[i].At).Seconds()/linkRate)
			}
		}
		before = now
	}
	return peak, nil
}

// compare records the same update by each scheme in turn.
func (r liveNetwork) compare(
	ctx context.Context, b *lab.Bench, f lab.Figure, x any, schemes []string,
	problem update.Problem, failedLinks [][2]int,
) error {
	for _, scheme := range schemes {
		m, err := r.measure(ctx, scheme, problem, failedLinks)
		if err != nil {
			return fmt.Errorf("%s: %w", scheme, err)
		}
		recorder(b.Emulated).all(f, scheme, x, m)
	}
	return nil
}

// measure makes one update under traffic. The failed links lose every frame from the moment that it is asked for.
func (r liveNetwork) measure(
	ctx context.Context, scheme string, problem update.Problem, failedLinks [][2]int,
) (metrics, error) {
	u := northbound.Update{Scheme: scheme}
	for _, f := range problem.Flows {
		u.Moves = append(u.Moves, move(f, f.New))
	}
	if err := r.reset(ctx, problem); err != nil {
		return nil, err
	}
	sent, received, delay, err := r.counts(ctx)
	if err := errors.Join(err, r.Play(ctx)); err != nil {
		return nil, err
	}
	began := time.Now()
	sleep(ctx, lead)
	watching, stop := context.WithCancel(ctx)
	defer stop()
	var peak float64
	var watcher errgroup.Group
	watcher.Go(func() (err error) { peak, err = r.peak(watching); return err })
	for _, l := range failedLinks {
		u.Failed = append(u.Failed, names(l[:])...)
		err = errors.Join(err, r.SetLink(ctx, name(l[0]), name(l[1]), emu.Override{Loss: new(1.0)}))
	}
	result, failed := r.update(ctx, u)
	sleep(ctx, max(tail, window-time.Since(began)))
	stop()
	err = errors.Join(err, failed, r.Pause(ctx), watcher.Wait())
	for _, l := range failedLinks {
		err = errors.Join(err, r.ResetLink(ctx, name(l[0]), name(l[1])))
	}
	sentNow, receivedNow, delayNow, failed := r.counts(ctx)
	m := outcome(result)
	if result.Completed {
		m["lost_packets"], m["peak_utilisation"] = sentNow-sent-(receivedNow-received), peak
		m["delay_ms"] = (delayNow - delay) / (receivedNow - received)
	}
	return m, errors.Join(err, failed)
}
