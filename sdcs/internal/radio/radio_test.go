package radio_test

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/dleptest"
	"github.com/airbed-net/airbed/sdcs/internal/radio"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// These tests play another implementation's router, with plain sockets.

var (
	config  = onboard.Config{Names: []string{"a", "b", "c"}, Beams: 1, MaxRate: 1e9}
	toB     = onboard.BeamState{Up: true, Peer: 1, PeerBeam: 2, Rate: 1e7, Delay: 2 * time.Millisecond, Loss: 0.021}
	toC     = onboard.BeamState{Up: true, Peer: 2, Rate: 2e7}
	b, c    = dlep.MAC(addr.BeamMAC(1, 2)), dlep.MAC(addr.BeamMAC(2, 0))
	success = dlep.Status{}
	peer    = dlep.PeerType{Description: "another router"}
	slow    = dlep.HeartbeatInterval(time.Hour)
	modem   = netip.AddrPortFrom(addr.Modem(0, 0), dlep.Port)
)

type bench struct {
	*testing.T
	fab    *fabric.Fabric
	states *json.Encoder
	stop   context.CancelFunc
}

func open(ctx context.Context, t *testing.T, fab *fabric.Fabric) (r *radio.Radio) {
	dleptest.Must(t, fab.Air.Do(func() (err error) { r, err = radio.Open(ctx, clock.Real{}, config, nil); return err }))
	return r
}

func start(t *testing.T, first onboard.BeamState) *bench {
	t.Parallel()
	fab := nodetest.Fabric(t, fabric.Spec{Aircraft: 1, Beams: 1})
	ctx, stop := context.WithCancel(t.Context())
	r := open(ctx, t, fab)
	in, out := io.Pipe()
	done := make(chan error)
	go func() { done <- r.Run(ctx, in) }()
	t.Cleanup(func() {
		dleptest.Must(t, <-done)
		out.Close()
	})
	bench := &bench{t, fab, json.NewEncoder(out), stop}
	bench.see(first)
	return bench
}

// see returns once the radio has taken the state in: the pipe holds nothing, and the radio reads on only then.
func (t *bench) see(state onboard.BeamState) {
	dleptest.Must(t, t.states.Encode(state))
	dleptest.Must(t, t.states.Encode(state))
}

func withTTL(ttl int) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) {
			unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TTL, ttl)
			unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl)
			unix.BindToDevice(int(fd), addr.BeamName(0))
		})
	}
}

func (t *bench) dial(from netip.Addr, ttl int) *dleptest.Peer {
	var conn net.Conn
	dleptest.Must(t, t.fab.Aircraft[0].Do(func() (err error) {
		conn, err = (&net.Dialer{Control: withTTL(ttl)}).DialTCP(t.Context(), "tcp4", netip.AddrPortFrom(from, 0), modem)
		return err
	}))
	return dleptest.NewPeer(t, conn)
}

func (t *bench) session() *dleptest.Peer {
	router := t.dial(addr.Router(0, 0), 255)
	router.Send(dlep.SessionInit, slow, peer)
	router.ExpectStatus(dlep.SessionInitResponse, dlep.Success)
	return router
}

func (t *bench) sessionWithB() *dleptest.Peer {
	router := t.session()
	t.has(router.Expect(dlep.DestinationUp), b)
	router.Send(dlep.DestinationUpResponse, b, success)
	quiet(router)
	return router
}

// quiet shows that the modem had nothing to say, and has read all that was sent.
func quiet(router *dleptest.Peer) {
	router.Send(dlep.SessionUpdate)
	router.ExpectStatus(dlep.SessionUpdateResponse, dlep.Success)
}

func (t *bench) has(items []dlep.Item, want ...dlep.Item) {
	t.Helper()
	for _, item := range want {
		if !slices.Contains(items, item) {
			t.Fatalf("%+v lacks %+v", items, item)
		}
	}
}

func metric(kind dlep.ItemType, value uint64) dlep.Metric {
	return dlep.Metric{Kind: kind, Value: value}
}

// A router that leaves the choice to the kernel sends from the beam's address, to which the air has no route.
func TestDiscoveryAndSessionFromTheBeamAddress(t *testing.T) {
	bench := start(t, toB)
	discover := func(ttl int, datagram []byte) net.PacketConn {
		var conn net.PacketConn
		dleptest.Must(t, bench.fab.Aircraft[0].Do(func() (err error) {
			conn, err = (&net.ListenConfig{Control: withTTL(ttl)}).ListenPacket(t.Context(), "udp4", ":0")
			return err
		}))
		t.Cleanup(func() { conn.Close() })
		_, err := conn.WriteTo(datagram, &net.UDPAddr{IP: dlep.Group.AsSlice(), Port: dlep.Port})
		dleptest.Must(t, err)
		return conn
	}
	save := dleptest.Capture(t, bench.fab.Air, bench.fab.Aircraft[0].Beams[0].AirIndex)
	discovery := dlep.Signal{Type: dlep.PeerDiscovery}.Append(nil)
	discover(254, discovery)
	discover(255, []byte("DLEP"))
	conn := discover(255, discovery)
	datagram := make([]byte, 1500)
	dleptest.Must(t, conn.SetReadDeadline(time.Now().Add(dleptest.Timeout)))
	n, _, err := conn.ReadFrom(datagram)
	dleptest.Must(t, err)
	offer, err := dlep.ParseSignal(datagram[:n])
	dleptest.Must(t, err)
	bench.has(offer.Items, dlep.ConnectionPoint{Addr: modem.Addr(), Port: dlep.Port})

	router := bench.dial(addr.Beam(0, 0), 255)
	router.Send(dlep.SessionInit, slow, peer)
	router.ExpectStatus(dlep.SessionInitResponse, dlep.Success)
	discover(255, discovery)
	router.Expect(dlep.DestinationUp)
	quiet(router)
	if offers := dleptest.Tshark(t, save(), "-Y", "dlep.signal.type == 2"); len(offers) != 1 {
		t.Errorf("only one discovery deserved an offer, but got %q", offers)
	}
}

func TestStandardRouterGetsStandardMetrics(t *testing.T) {
	bench := start(t, toB)
	router := bench.dial(addr.Router(0, 0), 255)
	own := dlep.Address{Add: true, Addr: netip.MustParseAddr("2001:db8::1")}
	unknown := dlep.Unknown{Kind: 65411, Value: "?"}
	initMessage := dlep.NewMessage(dlep.SessionInit, unknown, own, dlep.Extensions{1, 65521}, peer, slow)
	for _, oneByte := range initMessage.Append(nil) {
		_, err := router.Write([]byte{oneByte})
		dleptest.Must(t, err)
	}
	if item, ok := dlep.Find[dlep.Unknown](router.Expect(dlep.SessionInitResponse)); ok {
		t.Errorf("sent item %d of an extension that the router does not have", item.Kind)
	}
	bench.has(router.Expect(dlep.DestinationUp), b, dlep.Address{Add: true, Addr: addr.Beam(1, 2)},
		metric(dlep.MaxRateTx, 1e9), metric(dlep.RateTx, 1e7), metric(dlep.RateRx, 1e7), metric(dlep.Latency, 2000),
		metric(dlep.QualityTx, 98), metric(dlep.Resources, 100), metric(dlep.MTU, 1500))
	router.Send(dlep.DestinationUpResponse, success, b)

	ending := toB
	ending.EndsIn = time.Hour
	bench.see(ending)
	bench.has(router.Expect(dlep.DestinationUpdate), b, metric(dlep.Resources, 99))

	router.Send(dlep.LinkCharacteristicsRequest, b, metric(dlep.RateTx, 1e7), metric(dlep.Latency, 2000))
	router.ExpectStatus(dlep.LinkCharacteristicsResponse, dlep.Success)
	for _, more := range []dlep.Metric{metric(dlep.RateRx, 1e7+1), metric(dlep.Latency, 1999)} {
		router.Send(dlep.LinkCharacteristicsRequest, b, more)
		bench.has(router.ExpectStatus(dlep.LinkCharacteristicsResponse, dlep.RequestDenied), metric(dlep.RateRx, 1e7))
	}
	router.Send(dlep.SessionTermination, success)
	router.Expect(dlep.SessionTerminationResponse)
	router.ExpectEnd()
}

func TestSmallChangesAreMergedIntoOneUpdate(t *testing.T) {
	bench := start(t, toB)
	router := bench.sessionWithB()
	drifting := toB
	for range 100 {
		drifting.Rate += 1000
		bench.see(drifting)
	}
	// A host that stalls for a whole interval may split the changes once.
	if last := metric(dlep.RateTx, drifting.Rate); !slices.Contains(router.Expect(dlep.DestinationUpdate), dlep.Item(last)) {
		bench.has(router.Expect(dlep.DestinationUpdate), last)
	}
	drifting.Rate /= 2
	bench.see(drifting)
	router.Send(dlep.SessionUpdate)
	bench.has(router.Expect(dlep.DestinationUpdate), metric(dlep.RateTx, drifting.Rate))
	router.Expect(dlep.SessionUpdateResponse)
}

func TestOneTransactionAtATime(t *testing.T) {
	bench := start(t, toB)
	router := bench.session()
	router.Expect(dlep.DestinationUp)
	bench.see(toC)
	quiet(router)
	router.Send(dlep.DestinationUpResponse, b, success)
	bench.has(router.Expect(dlep.DestinationDown), b)
	bench.has(router.Expect(dlep.DestinationUp), c)
	router.Send(dlep.DestinationUpResponse, c, success)
	quiet(router)
	bench.see(toB)
	bench.has(router.Expect(dlep.DestinationDown), c)
	quiet(router)
	router.Send(dlep.DestinationDownResponse, b, success)
	bench.has(router.Expect(dlep.DestinationUp), b)
}

func TestRouterDeclinesAnnouncesAndDismisses(t *testing.T) {
	bench := start(t, toB)
	router := bench.session()
	router.Expect(dlep.DestinationUp)
	router.Send(dlep.DestinationUpResponse, b, dlep.Status{Code: dlep.NotInterested})
	quiet(router)
	bench.see(onboard.BeamState{})
	bench.see(toB)
	for _, absent := range []dlep.MAC{c, "\x01\x00\x5e\x00\x00\x05"} {
		router.Send(dlep.DestinationAnnounce, absent)
		router.ExpectStatus(dlep.DestinationAnnounceResponse, dlep.RequestDenied)
	}
	router.Send(dlep.DestinationAnnounce, b)
	bench.has(router.ExpectStatus(dlep.DestinationAnnounceResponse, dlep.Success), metric(dlep.RateTx, 1e7))
	router.Send(dlep.DestinationDown, b)
	router.ExpectStatus(dlep.DestinationDownResponse, dlep.Success)
	bench.see(onboard.BeamState{})
	quiet(router)
	bench.see(toB)
	bench.has(router.Expect(dlep.DestinationUp), b)
}

func TestBrokenRulesEndTheSessionWithTheirCode(t *testing.T) {
	bench := start(t, toB)
	watcher := bench.sessionWithB()
	for _, wrong := range []struct {
		dlep.Message
		want dlep.Code
	}{
		{dlep.NewMessage(99), dlep.UnknownMessage},
		{dlep.NewMessage(dlep.SessionInit, slow, peer), dlep.UnexpectedMessage},
		{dlep.NewMessage(dlep.DestinationUp, c), dlep.UnexpectedMessage},
		{dlep.NewMessage(dlep.DestinationDown, b), dlep.UnexpectedMessage}, // its Destination Up is still open
		{dlep.NewMessage(dlep.DestinationDownResponse, b, success), dlep.UnexpectedMessage},
		{dlep.NewMessage(dlep.DestinationDown), dlep.InvalidData},
		{dlep.NewMessage(dlep.SessionUpdate, metric(dlep.Latency, 1)), dlep.InvalidData},
		{dlep.NewMessage(dlep.LinkCharacteristicsRequest, c, metric(dlep.Latency, 1)), dlep.InvalidDestination},
		{dlep.NewMessage(dlep.DestinationUpResponse, b, dlep.Status{Code: 240}), 240},
	} {
		router := bench.session()
		router.Expect(dlep.DestinationUp)
		router.Send(wrong.Type, wrong.Items...)
		router.ExpectStatus(dlep.SessionTermination, wrong.want)
		router.Send(dlep.SessionUpdate)
		router.Send(dlep.SessionTerminationResponse)
		router.ExpectEnd()
	}
	early := bench.dial(addr.Router(0, 0), 255)
	early.Send(dlep.Heartbeat)
	early.ExpectEnd()
	bench.dial(addr.Router(0, 0), 64).ExpectEnd()
	quiet(watcher)
}

func TestSilentRouterTimesOut(t *testing.T) {
	router := start(t, onboard.BeamState{}).dial(addr.Router(0, 0), 255)
	began := time.Now()
	router.Send(dlep.SessionInit, dlep.HeartbeatInterval(time.Second), peer)
	router.Expect(dlep.SessionInitResponse)
	router.ExpectStatus(dlep.SessionTermination, dlep.TimedOut)
	if waited := time.Since(began); waited < 2*time.Second {
		t.Errorf("gave up after %v, which is less than two intervals", waited)
	}
	router.ExpectEnd()
}

func TestHeartbeatsAndShutdown(t *testing.T) {
	bench := start(t, onboard.BeamState{})
	router := bench.session()
	router.Expect(dlep.Heartbeat)
	bench.stop()
	router.ExpectStatus(dlep.SessionTermination, dlep.ShuttingDown)
	router.ExpectEnd()
}

func TestStateOfAnAbsentBeamIsAnError(t *testing.T) {
	r := open(t.Context(), t, nodetest.Fabric(t, fabric.Spec{Aircraft: 1, Beams: 1}))
	if err := r.Run(t.Context(), strings.NewReader(`{"beam":1}`)); err == nil || !strings.Contains(err.Error(), "beam 1") {
		t.Errorf("got %v", err)
	}
}
