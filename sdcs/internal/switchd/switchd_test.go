package switchd_test

import (
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/dleptest"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/session"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

var (
	toB = onboard.BeamState{
		Up: true, Peer: 1, PeerBeam: 1, Rate: 12345678, Delay: 333564, Loss: 1.5e-6, Range: 1e5, RangeRate: -250, SNR: 17.3,
	}
	toC = onboard.BeamState{Up: true, Peer: 2, Rate: 1e6}
)

func neighbour(s onboard.BeamState) sbi.Neighbour {
	return sbi.Neighbour{
		Up: true, MAC: [6]byte(addr.BeamMAC(s.Peer, s.PeerBeam)), Addr: addr.Beam(s.Peer, s.PeerBeam),
		Rate: s.Rate, Delay: s.Delay, Loss: s.Loss, Range: s.Range, RangeRate: s.RangeRate, SNR: s.SNR,
	}
}

func TestPlatformHearsWhatTheRadioSees(t *testing.T) {
	t.Parallel()
	fab, config := nodetest.Fabric(t, fabric.Spec{Aircraft: 1, Beams: 2}), configure(t, 0, 2)
	save := dleptest.Capture(t, fab.Air, fab.Aircraft[0].Beams[0].AirIndex)
	platform := connect(t, config)
	router := spawn(t, fab.Aircraft[0].Namespace, "switch", config)
	platform.await(func(e sbi.Event) bool { return e.Connected })
	radio := spawn(t, fab.Air, "radio", config).see(toB, onboard.BeamState{Beam: 1})
	platform.expect(neighbour(toB))
	radio.awaitSessions(2)
	router.awaitSessions(2)

	ending := toB
	ending.EndsIn = time.Hour
	radio.see(ending)
	if n := platform.next(); n.EndsIn <= time.Hour-dleptest.Timeout || n.EndsIn > time.Hour {
		t.Errorf("the link ends in an hour, but the switch says %+v", n)
	}
	radio.see(toC)
	platform.expect(sbi.Neighbour{})
	platform.expect(neighbour(toC))
	radio.see(onboard.BeamState{})
	platform.expect(sbi.Neighbour{})
	dleptest.Must(t, router.Process.Signal(syscall.SIGTERM))
	dleptest.Must(t, router.Wait())
	radio.awaitSessions(0)

	path := save()
	seen := strings.FieldsFunc(strings.Join(dleptest.Tshark(t, path, "-T", "fields", "-e", "dlep.message.type"), ","),
		func(r rune) bool { return r == ',' })
	for _, want := range []string{"1", "2", "5", "6", "7", "8", "11", "12", "13"} {
		if !slices.Contains(seen, want) {
			t.Errorf("tshark finds no message of type %s among %v", want, seen)
		}
	}
	if faults := dleptest.Tshark(t, path, "-Y", dleptest.Faulty+" or (dlep and ip.ttl != 255) or icmp"); len(faults) > 0 {
		t.Errorf("tshark finds fault with %q", faults)
	}
}

func TestKillingEitherSideFlapsNoNeighbour(t *testing.T) {
	t.Parallel()
	fab, config := nodetest.Fabric(t, fabric.Spec{Aircraft: 1, Beams: 1}), configure(t, 0, 1)
	platform, state := connect(t, config), toB
	radio := spawn(t, fab.Air, "radio", config).see(state)
	router := spawn(t, fab.Aircraft[0].Namespace, "switch", config)
	platform.expect(neighbour(state))
	for range 3 {
		router.kill()
		router = spawn(t, fab.Aircraft[0].Namespace, "switch", config)
		platform.expect(neighbour(state))

		radio.kill()
		state.Rate *= 2
		radio = spawn(t, fab.Air, "radio", config).see(state)
		platform.expect(neighbour(state))
	}
	radio.kill()
	radio = spawn(t, fab.Air, "radio", config).see(toC)
	platform.expect(sbi.Neighbour{})
	platform.expect(neighbour(toC))
	radio.kill()
	platform.expect(sbi.Neighbour{})
	router.awaitSessions(0)
}

func TestSwitchWorksWithAStandardModem(t *testing.T) {
	t.Parallel()
	fab, config := nodetest.Fabric(t, fabric.Spec{Aircraft: 1, Beams: 1}), configure(t, 0, 1)
	var listener *session.Listener
	var signals *session.Signals
	dleptest.Must(t, fab.Air.Do(func() (err error) {
		if listener, err = session.Listen(t.Context(), addr.AirName(0, 0), addr.Modem(0, 0)); err == nil {
			signals, err = session.ModemSignals(t.Context(), addr.AirName(0, 0), addr.Modem(0, 0))
		}
		return err
	}))
	defer listener.Close()
	defer signals.Close()
	platform := connect(t, config)
	spawn(t, fab.Aircraft[0].Namespace, "switch", config)
	platform.await(func(e sbi.Event) bool { return e.Connected })
	_, from, err := signals.Receive(dlep.PeerDiscovery, time.Now().Add(dleptest.Timeout))
	dleptest.Must(t, err)
	dleptest.Must(t, signals.Send(dlep.Signal{Type: dlep.PeerOffer}, from))
	conn, err := listener.Accept()
	dleptest.Must(t, err)

	modem := dleptest.NewPeer(t, conn)
	modem.Expect(dlep.SessionInit)
	metric := func(kind dlep.ItemType, value uint64) dlep.Item { return dlep.Metric{Kind: kind, Value: value} }
	modem.Send(dlep.SessionInitResponse, dlep.Status{}, dlep.PeerType{}, dlep.HeartbeatInterval(time.Hour),
		metric(dlep.MaxRateRx, 9), metric(dlep.MaxRateTx, 9), metric(dlep.RateRx, 4), metric(dlep.RateTx, 5),
		metric(dlep.Latency, 6), metric(dlep.QualityTx, 75))
	platform.expect(sbi.Neighbour{})

	want := sbi.Neighbour{
		Up: true, MAC: [6]byte{2, 3, 4, 5, 6, 7}, Addr: netip.MustParseAddr("10.1.0.9"),
		Rate: 5, Delay: 6000, Loss: 0.25,
	}
	mac := dlep.MAC(want.MAC[:])
	modem.Send(dlep.DestinationUp, dlep.MAC("\xff\xff\xff\xff\xff\xff"))
	modem.ExpectStatus(dlep.DestinationUpResponse, dlep.NotInterested)
	modem.Send(dlep.DestinationUp, mac)
	modem.ExpectStatus(dlep.DestinationUpResponse, dlep.Success)
	modem.Send(dlep.DestinationUpdate, mac, dlep.Address{Add: true, Addr: want.Addr})
	platform.expect(want)
	want.Rate = 8
	modem.Send(dlep.SessionUpdate, metric(dlep.RateTx, 8))
	modem.ExpectStatus(dlep.SessionUpdateResponse, dlep.Success)
	platform.expect(want)
	modem.Send(dlep.DestinationUpdate, mac, metric(dlep.MTU, 1400))
	modem.ExpectStatus(dlep.SessionTermination, dlep.InvalidData)
}

// BenchmarkNews times one change, up or down, from the radio's input to the platform.
func BenchmarkNews(b *testing.B) {
	fab, config := nodetest.Fabric(b, fabric.Spec{Aircraft: 1, Beams: 1}), configure(b, 0, 1)
	platform, states := connect(b, config), []onboard.BeamState{{}, toB}
	radio := spawn(b, fab.Air, "radio", config).see(toB)
	spawn(b, fab.Aircraft[0].Namespace, "switch", config)
	platform.next()
	for i := 0; b.Loop(); i++ {
		radio.see(states[i%2])
		platform.next()
	}
}
