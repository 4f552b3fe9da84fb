package monitor

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// frame is a packet of 100 bytes from aircraft 0 to aircraft 3, on one hop.
func frame(from, to int, protocol byte, port uint16, labels ...uint32) []byte {
	be, kind := binary.BigEndian, uint16(unix.ETH_P_IP)
	if len(labels) > 0 {
		kind = unix.ETH_P_MPLS_UC
	}
	out := be.AppendUint16(slices.Concat(addr.BeamMAC(to, 1), addr.BeamMAC(from, 2)), kind)
	for _, label := range labels {
		out = be.AppendUint32(out, label<<12)
	}
	if len(labels) > 0 {
		out[len(out)-2] |= 1
	}
	out = slices.Concat(out, []byte{0x45, 0, 0, 100, 0, 0, 0, 0, 64, protocol, 0, 0},
		addr.Aircraft(0).AsSlice(), addr.Aircraft(3).AsSlice())
	return be.AppendUint16(be.AppendUint16(out, 40000), port)
}

var (
	noon = time.Unix(1_800_000_000, 0)
	four = onboard.Config{Names: make([]string, 4)}
)

func TestCountsDataByRound(t *testing.T) {
	c := newCounter(four)
	for _, f := range [][]byte{
		frame(0, 1, unix.IPPROTO_UDP, 9, addr.NodeLabel(3)),
		frame(0, 1, unix.IPPROTO_TCP, 9, addr.AdjacencyLabel(2), addr.AdjacencyLabel(3)),
		frame(0, 1, unix.IPPROTO_ICMP, 0),
		frame(1, 0, unix.IPPROTO_UDP, 9),
		frame(0, 1, ospf, 0),
		frame(0, 1, unix.IPPROTO_TCP, pcep.Port, addr.NodeLabel(3)),
		frame(0, 1, unix.IPPROTO_UDP, tdrwire.Port, addr.NodeLabel(3)),
		frame(1, 2, unix.IPPROTO_UDP, 9),
	} {
		c.count(noon, f, 114)
	}
	c.count(noon.Add(tdrwire.Period), frame(2, 0, unix.IPPROTO_UDP, 9), 114)
	want := tdrwire.Tally{
		Neighbour: 1, Src: addr.Aircraft(0).As4(), Dst: addr.Aircraft(3).As4(),
		Sent: 3, Handed: 2, Heard: 1, HeardBytes: 114, RoutedBytes: 100,
	}
	if got := c.take(tdrwire.RoundAt(noon)).Tallies; !slices.Equal(got, []tdrwire.Tally{want}) {
		t.Errorf("got %+v", got)
	}
	if got := c.take(tdrwire.RoundAt(noon) + 1).Tallies; len(got) != 1 || got[0].Neighbour != 2 || len(c.rounds) > 0 {
		t.Errorf("the next round has %+v", got)
	}
}

func FuzzCount(f *testing.F) {
	f.Add(frame(0, 1, unix.IPPROTO_UDP, 9, addr.NodeLabel(3)))
	f.Fuzz(func(t *testing.T, data []byte) {
		c := newCounter(four)
		c.count(noon, data, uint32(len(data)))
		frame := tdrwire.Frame{Report: c.take(tdrwire.RoundAt(noon))}
		if _, err := tdrwire.Decode(frame.Encode(), len(four.Names)); err != nil {
			t.Errorf("a controller would refuse the report: %v", err)
		}
	})
}
