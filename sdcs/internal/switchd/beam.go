package switchd

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/session"
	"github.com/airbed-net/airbed/sdcs/internal/edlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Discovery starts faster than the one a second that RFC 8175 allows, because
// radio and switch start together and either may be first.
const (
	firstDiscovery = 20 * time.Millisecond
	lastDiscovery  = time.Second
)

// A beam is the router's end of one beam's DLEP sessions, one after another.
type beam struct {
	clock        clock.Clock
	config       onboard.Config
	sessionCount *session.Counter
	view         *view

	diversion    *edlep.Diversion                // nil without EDLEP
	edlepSession atomic.Pointer[session.Session] // the present session, if it agreed on EDLEP
}

func (b *beam) device() string  { return addr.BeamName(b.view.beam) }
func (b *beam) own() netip.Addr { return addr.Router(b.config.Index, b.view.beam) }

func (b *beam) peerType() dlep.PeerType {
	return dlep.PeerType{Description: "airbed switch " + b.config.Name() + " " + b.device()}
}

func (b *beam) run(ctx context.Context) error {
	// The socket outlives discovery, so that a second offer draws no ICMP error.
	b.view.startHoldTimer()
	signals, err := b.openSignals(ctx)
	if err != nil {
		return err
	}
	defer signals.Close()
	defer context.AfterFunc(ctx, func() { signals.Close() })()
	discovery := dlep.Signal{Type: dlep.PeerDiscovery, Items: []dlep.Item{b.peerType()}}
	for wait := firstDiscovery; ; wait = min(2*wait, lastDiscovery) {
		next := b.clock.Now().Add(wait)
		// Sending fails while a user has the interface down, and the next round tries again.
		_ = signals.Send(discovery, netip.AddrPortFrom(dlep.Group, dlep.Port))
		offer, from, err := signals.Receive(dlep.PeerOffer, b.clock.Wall(next))
		if errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		}
		if err != nil {
			return err
		}
		began, err := b.runSession(ctx, connectionPoint(offer, from.Addr()))
		if ctx.Err() != nil {
			return ctx.Err()
		}
		slog.Info("DLEP session ended", "beam", b.view.beam, "reason", err)
		if began {
			wait, next = firstDiscovery/2, b.clock.Now().Add(firstDiscovery/2)
		}
		if err := clock.Sleep(ctx, b.clock, clock.Until(b.clock, next)); err != nil {
			return err
		}
	}
}

// openSignals waits while a user has taken the beam or its address away, so that the other beams go on.
func (b *beam) openSignals(ctx context.Context) (*session.Signals, error) {
	for first := true; ; first = false {
		signals, err := session.RouterSignals(ctx, b.device(), b.own())
		if !errors.Is(err, unix.ENODEV) && !errors.Is(err, unix.EADDRNOTAVAIL) {
			return signals, err
		}
		if first {
			slog.Warn("waiting for the beam and its address", "beam", b.view.beam, "error", err)
		}
		if err := clock.Sleep(ctx, b.clock, lastDiscovery); err != nil {
			return nil, err
		}
	}
}

// connectionPoint picks the first place in an offer that takes plain TCP over IPv4.
func connectionPoint(offer dlep.Signal, sender netip.Addr) netip.AddrPort {
	for _, item := range offer.Items {
		if point, ok := item.(dlep.ConnectionPoint); ok && point.Addr.Is4() && !point.TLS {
			return netip.AddrPortFrom(point.Addr, cmp.Or(point.Port, dlep.Port))
		}
	}
	return netip.AddrPortFrom(sender, dlep.Port)
}

// runSession holds one session. It says whether that began, and why it ended.
func (b *beam) runSession(ctx context.Context, at netip.AddrPort) (began bool, err error) {
	conn, err := session.Dial(ctx, b.device(), b.own(), at)
	if err != nil {
		return false, err
	}
	heartbeat, extensions := session.HeartbeatFor(b.config), session.ExtensionsFor(b.config)
	s := session.New(b.clock, conn, extensions)
	defer s.Close()
	s.Send(dlep.NewMessage(dlep.SessionInit, dlep.HeartbeatInterval(heartbeat), b.peerType(), extensions))
	initMessage, err := s.ReadInit(ctx, dlep.SessionInitResponse)
	if err != nil {
		return false, err
	}
	if b.diversion != nil {
		agreed := s.Extensions().Has(dlep.EDLEP)
		if err := b.diversion.Set(b.view.beam, agreed); err != nil {
			return false, err
		}
		if agreed {
			b.edlepSession.Store(s)
			defer b.edlepSession.Store(nil)
		}
	}
	slog.Info("DLEP session up", "beam", b.view.beam, "modem", at, "extensions", s.Extensions())
	m := newModem(initMessage, s.Send, b.view.set)
	b.sessionCount.Add(1)
	defer b.sessionCount.Add(-1)
	defer b.view.startHoldTimer()
	return true, s.Run(ctx, heartbeat, func(message dlep.Message) error {
		if frame, ok := dlep.Find[dlep.Frame](message.Items); ok {
			b.diversion.Deliver(b.view.beam, frame)
			return nil
		}
		return m.handle(message)
	})
}

// sendFrame hands a control frame to the radio. Between sessions it is lost.
func (b *beam) sendFrame(frame dlep.Frame) {
	if s := b.edlepSession.Load(); s != nil {
		s.Send(dlep.NewMessage(dlep.ControlFrame, frame))
	}
}
