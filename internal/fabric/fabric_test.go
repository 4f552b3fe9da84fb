package fabric_test

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
)

func TestEveryBeamReachesItsModem(t *testing.T) {
	network := nodetest.Fabric(t, fabric.Spec{Aircraft: 3, Beams: 2, Omni: true})
	var listener net.Listener
	if err := network.Air.Do(func() (err error) { listener, err = net.Listen("tcp4", ":854"); return }); err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	for i, aircraft := range network.Aircraft {
		for b, port := range aircraft.Beams {
			link, err := aircraft.Netlink().LinkByIndex(port.Index)
			if err != nil || link.Attrs().Name != addr.BeamName(b) || link.Attrs().ParentIndex != port.AirIndex {
				t.Fatalf("aircraft %d beam %d is %+v, %v", i, b, link, err)
			}
			var conn net.Conn
			if err := aircraft.Do(func() (err error) {
				conn, err = net.Dial("tcp4", netip.AddrPortFrom(addr.Modem(i, b), 854).String())
				return
			}); err != nil {
				t.Fatal(err)
			}
			if got := conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr(); got != addr.Router(i, b) {
				t.Errorf("dialled from %v, want %v", got, addr.Router(i, b))
			}
			conn.Close()
		}
	}
}

func TestPlantLeavesTheHostAloneAndHasNoWayOut(t *testing.T) {
	names := func() (names []string) {
		interfaces, _ := net.Interfaces()
		for _, i := range interfaces {
			names = append(names, i.Name)
		}
		return names
	}
	before := names()
	network := nodetest.Fabric(t, fabric.Spec{Aircraft: 2, Beams: 1})
	if after := names(); !slices.Equal(before, after) {
		t.Errorf("host interfaces went from %v to %v", before, after)
	}
	for _, n := range []*fabric.Namespace{network.Air, network.Aircraft[0].Namespace} {
		if routes, err := n.Netlink().RouteGet(net.ParseIP("192.0.2.1")); err == nil {
			t.Errorf("a route leads out: %v", routes)
		}
	}
}

func TestOwnerInvertsThePlan(t *testing.T) {
	for i := range addr.MaxAircraft {
		for _, a := range []netip.Addr{addr.Aircraft(i), addr.Beam(i, addr.MaxBeams-1), addr.Omni(i)} {
			if got, ok := addr.Owner(a); !ok || got != i {
				t.Fatalf("Owner(%v) = %d, %v; want %d", a, got, ok, i)
			}
		}
		if _, ok := addr.Owner(addr.Modem(i, 0)); ok || !addr.ModemNet.Contains(addr.Router(i, addr.MaxBeams-1)) {
			t.Fatalf("the modem link of aircraft %d is outside its net", i)
		}
	}
}

func TestAbortConnectionsEndsThem(t *testing.T) {
	aircraft := nodetest.Fabric(t, fabric.Spec{Aircraft: 1}).Aircraft[0]
	var conn net.Conn
	err := aircraft.Do(func() error {
		listener, err := net.Listen("tcp4", "127.0.0.1:0")
		if err == nil {
			t.Cleanup(func() { listener.Close() })
			conn, err = net.Dial("tcp4", listener.Addr().String())
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	nodetest.Need(t, "socket destruction", aircraft.AbortConnections())
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNABORTED) && !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("reading gave %v", err)
	}
}
