// Package platform is an aircraft's platform controller. It forms an OSPF
// adjacency wherever the switch reports a neighbour, gives the switch shortest
// paths under segment routing, and installs the paths that controllers ask for.
package platform

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/sdcs/internal/ospf"
	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A Platform is a core joined to its sockets.
type Platform struct {
	cfg          onboard.Config
	clock        clock.Clock
	began        time.Time
	socket       *socket
	switchClient *sbi.Client
	pcc          *pcc.Client
	viewers      *viewers
	agent        operation.Socket
	reporter     *onboard.Reporter
	wake         chan struct{} // for program

	mu          sync.Mutex
	core        *core
	timer       clock.Timer
	timerAt     time.Duration
	planAt      time.Duration // when program wakes by itself
	lastWarning time.Duration
	connected   bool // a new switch wants the whole table
	sessions    int
	requests    []request
	flowRules   ruleTable
}

// Open opens the platform's sockets in the caller's namespace.
func Open(clk clock.Clock, cfg onboard.Config, reporter *onboard.Reporter) (*Platform, error) {
	for _, subnet := range cfg.Subnets {
		if !subnet.IsValid() || !subnet.Addr().Is4() {
			return nil, fmt.Errorf("the subnet %v is not IPv4, which is all that OSPFv2 can advertise", subnet)
		}
	}
	p := &Platform{
		cfg: cfg, clock: clk, began: clk.Now(), reporter: reporter, wake: make(chan struct{}, 1),
		switchClient: sbi.NewClient(clk, cfg.SwitchSocket()), planAt: ospf.Never, lastWarning: -time.Hour,
	}
	var err error
	if p.socket, err = openSocket(cfg.Index, cfg.Beams); err != nil {
		return nil, err
	}
	if p.agent, err = operation.Listen(context.Background(), operation.Port); err != nil {
		p.socket.file.Close()
		return nil, fmt.Errorf("listen for the operations of updates: %w", err)
	}
	p.restoreRules()
	if p.viewers, err = listenForViewers(clk, cfg.TopologySocket(), p.view); err != nil {
		p.agent.Close()
		p.socket.file.Close()
		return nil, err
	}
	p.core = newCore(cfg, rand.Uint32(), p.now(), p.socket.send)
	p.pcc = pcc.New(clk, cfg, installer{p}, p.setSessions)
	return p, nil
}

func (p *Platform) setSessions(sessions int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sessions = sessions
	signal(p.wake)
}

// Run serves until ctx ends, and closes the sockets. It withdraws nothing, so
// that traffic flows on until the next platform starts.
func (p *Platform) Run(ctx context.Context) {
	p.reporter.Status(onboard.Status{})
	p.mu.Lock()
	p.timer = p.clock.AfterFunc(0, func() { p.step() })
	p.mu.Unlock()
	var tasks sync.WaitGroup
	tasks.Go(func() { p.switchClient.Run(ctx) })
	tasks.Go(func() { p.pcc.Run(ctx) })
	tasks.Go(func() { p.viewers.serve(ctx) })
	tasks.Go(func() { p.program(ctx) })
	tasks.Go(func() { p.serveOperations(ctx) })
	tasks.Go(func() { p.socket.watch(p.step) })
	for ctx.Err() == nil {
		select {
		case event := <-p.switchClient.Events():
			p.handleEvent(event)
		case <-ctx.Done():
		}
	}
	p.socket.file.Close()
	tasks.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.timer.Stop()
	p.timer = nil
}

func (p *Platform) now() time.Duration { return clock.Since(p.clock, p.began) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (p *Platform) handleEvent(event sbi.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case event.Connected:
		p.connected = true
		signal(p.wake)
	case event.Neighbour != nil:
		p.core.setNeighbour(p.now(), *event.Neighbour)
		p.advance()
	case event.Omni != nil && p.cfg.OmniControl:
		p.pcc.SetReachable(event.Omni.Controllers)
	}
}

func (p *Platform) step() (drained bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.timer == nil || p.advance()
}

// advance reads all that waits before it looks at any timer. So a host that
// stalls causes no retransmission, and the busier it is the larger the batches.
func (p *Platform) advance() (drained bool) {
	now, views := p.now(), p.core.views
	drained = p.socket.drain(func(beam int, packet []byte) {
		if err := p.core.router.Receive(now, beam, packet); err != nil && now > p.lastWarning+time.Second {
			p.lastWarning = now
			slog.Warn("refused an OSPF packet", "beam", beam, "error", err)
		}
	})
	if next := p.core.tick(now); next != p.timerAt || now >= p.timerAt {
		p.timerAt = next
		p.timer.Reset(next - now)
	}
	if due := p.core.planDue(); due < p.planAt {
		p.planAt = due
		signal(p.wake)
	}
	if p.core.views != views {
		p.viewers.notify()
	}
	return drained
}

func (p *Platform) view() (onboard.Topology, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.core.table == nil {
		return onboard.Topology{}, false
	}
	return p.core.network.Topology(), true
}
