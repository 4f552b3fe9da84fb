package radio

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/session"
	"github.com/airbed-net/airbed/sdcs/internal/edlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// connectionLimit leaves room for a user's own routers and probes beside the switch.
const connectionLimit = 8

// A modem is one beam's transceiver.
type modem struct {
	sockets
	clock        clock.Clock
	config       onboard.Config
	beam         int
	log          *slog.Logger
	sessionCount *session.Counter
	antenna      *edlep.Antenna // nil without EDLEP
	stateKnown   chan struct{}  // closed by the beam's first state
	absent       bool           // its interface is gone, and it has no sockets

	mu      sync.Mutex // also guards every router
	link    link
	routers []*router
}

func openModem(
	ctx context.Context, clk clock.Clock, config onboard.Config, beam int, sessionCount *session.Counter,
) (_ *modem, err error) {
	m := &modem{
		clock: clk, config: config, beam: beam, log: slog.With("beam", beam),
		sessionCount: sessionCount, stateKnown: make(chan struct{}),
	}
	if config.Standby {
		m.sockets, err = inheritSockets(beam)
	} else {
		m.sockets, err = openSockets(ctx, config, beam)
	}
	return m, err
}

func (m *modem) run(ctx context.Context) error {
	if m.absent {
		<-ctx.Done()
		return ctx.Err()
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(m.offer)
	group.Go(func() error { return m.accept(ctx) })
	<-ctx.Done()
	m.close()
	return fmt.Errorf("the modem of %s: %w", addr.BeamName(m.beam), group.Wait())
}

func (m *modem) peerType() dlep.PeerType {
	return dlep.PeerType{Description: "airbed radio " + m.config.Name() + " " + addr.BeamName(m.beam)}
}

// offer answers Peer Discovery, except from a router that has a session (section 7.1).
func (m *modem) offer() error {
	offer := dlep.Signal{Type: dlep.PeerOffer, Items: []dlep.Item{
		m.peerType(),
		dlep.ConnectionPoint{Addr: addr.Modem(m.config.Index, m.beam), Port: dlep.Port},
	}}
	for {
		_, from, err := m.signals.Receive(dlep.PeerDiscovery, time.Time{})
		if err != nil {
			return err
		}
		if m.serves(from.Addr()) {
			continue
		}
		if err := m.signals.Send(offer, from); err != nil {
			m.log.Warn("could not send a Peer Offer", "to", from, "error", err)
		}
	}
}

func (m *modem) serves(a netip.Addr) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.ContainsFunc(m.routers, func(r *router) bool { return r.addr == a })
}

func (m *modem) accept(ctx context.Context) error {
	var connections errgroup.Group
	connections.SetLimit(connectionLimit)
	defer connections.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	for {
		conn, err := m.listener.Accept()
		if err != nil {
			return err
		}
		started := connections.TryGo(func() error {
			if err := m.serve(ctx, conn); ctx.Err() == nil {
				m.log.Info("DLEP session ended", "router", conn.RemoteAddr(), "reason", err)
			}
			return nil
		})
		if !started {
			m.log.Warn("refused a DLEP connection: too many are open", "router", conn.RemoteAddr(), "limit", connectionLimit)
			conn.Close()
		}
	}
}

func (m *modem) serve(ctx context.Context, conn *net.TCPConn) error {
	s := session.New(m.clock, conn, session.ExtensionsFor(m.config))
	defer s.Close()
	initMessage, err := s.ReadInit(ctx, dlep.SessionInit)
	if err != nil {
		return err
	}
	select {
	case <-m.stateKnown:
	case <-ctx.Done():
		return ctx.Err()
	}
	r := &router{
		modem:        m,
		session:      s,
		addr:         conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap(),
		destinations: map[dlep.MAC]destinationState{},
	}
	m.join(r)
	defer m.leave(r)
	peer, _ := dlep.Find[dlep.PeerType](initMessage.Items)
	m.log.Info("DLEP session up", "router", conn.RemoteAddr(), "type", peer.Description, "extensions", s.Extensions())
	return s.Run(ctx, session.HeartbeatFor(m.config), func(message dlep.Message) error {
		if frame, ok := dlep.Find[dlep.Frame](message.Items); ok {
			return m.antenna.Transmit(m.beam, frame)
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		return r.handle(message)
	})
}

func (m *modem) join(r *router) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r.answerInit()
	if m.routers = append(m.routers, r); len(m.routers) == 1 {
		m.sessionCount.Add(1)
	}
}

func (m *modem) leave(r *router) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r.cancelRefresh()
	if m.routers = slices.DeleteFunc(m.routers, func(other *router) bool { return other == r }); len(m.routers) == 0 {
		m.sessionCount.Add(-1)
	}
}

// forwardFrame passes a control frame from the air to the routers that agreed on EDLEP.
func (m *modem) forwardFrame(frame dlep.Frame) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, r := range m.routers {
		if r.session.Extensions().Has(dlep.EDLEP) {
			r.send(dlep.ControlFrame, frame)
		}
	}
}

// setState takes the beam's new state and passes on what matters of it.
func (m *modem) setState(state onboard.BeamState) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.link.at.IsZero() {
		close(m.stateKnown)
	}
	m.link = link{state, m.clock.Now()}
	for _, r := range m.routers {
		r.reconcile()
	}
}
