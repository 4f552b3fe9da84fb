package analysis_test

import (
	"fmt"
	"net"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/nodes/addr"
)

// gopacket's own layers write the frames that ours read.
func TestHeadersUnderEveryLinkType(t *testing.T) {
	s, parser := newFakeRun(t), dissect.NewParser()
	four := s.udp(addr.Aircraft(a), addr.Aircraft(b), 77)
	header := &layers.IPv6{
		Version: 6, TrafficClass: 3 << 5, HopLimit: 9, NextHeader: layers.IPProtocolTCP,
		SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2"),
	}
	segment := &layers.TCP{
		SrcPort: 1, DstPort: 2, Seq: 3,
		Options: []layers.TCPOption{{OptionType: layers.TCPOptionKindMSS, OptionData: []byte{5, 0}}},
	}
	_ = segment.SetNetworkLayerForChecksum(header)
	six := s.serialize(header, segment, gopacket.Payload("hello"))
	const wantFour, wantSix = "10.0.0.1 10.0.0.2 4000 5000 5 47 the " +
		"same every time", "2001:db8::1 2001:db8::2 1 2 3 69 hello"
	ether := func(kind layers.EthernetType) *layers.Ethernet {
		return &layers.Ethernet{SrcMAC: addr.BeamMAC(a, 0), DstMAC: addr.BeamMAC(b, 0), EthernetType: kind}
	}
	for name, test := range map[string]struct {
		linkType uint16
		frame    []byte
		want     string
	}{
		"raw": {101, six, "[] 9 " + wantSix},
		"loopback": {0, s.serialize(&layers.Loopback{Family: layers.ProtocolFamilyIPv4}, gopacket.Payload(four)),
			"[] 64 " + wantFour},
		"ppp":     {9, s.serialize(&layers.PPP{PPPType: layers.PPPTypeIPv6}, gopacket.Payload(six)), "[] 9 " + wantSix},
		"cooked":  {113, slices.Concat(make([]byte, 14), []byte{8, 0}, four), "[] 64 " + wantFour},
		"cooked2": {276, slices.Concat([]byte{8, 0}, make([]byte, 18), four), "[] 64 " + wantFour},
		"vlan": {1, s.serialize(ether(layers.EthernetTypeDot1Q), &layers.Dot1Q{Type: layers.EthernetTypeIPv4},
			gopacket.Payload(four)), "[] 64 " + wantFour},
		"mpls": {1, s.serialize(ether(layers.EthernetTypeMPLSUnicast), &layers.MPLS{Label: 20002, TTL: 5},
			&layers.MPLS{Label: 16004, TTL: 6, StackBottom: true}, gopacket.Payload(six)), "[20002 16004] 5 " + wantSix},
	} {
		p := parser.Parse(test.linkType, test.frame)
		got := fmt.Sprintf("%v %v %v %v %v %v %v %v %s",
			p.Labels, p.TTL, p.Src, p.Dst, p.SrcPort, p.DstPort, p.Priority, p.Length, p.Payload)
		expect(t, name, got, test.want)
		whole := *p
		for size := range len(test.frame) {
			if p := parser.Parse(test.linkType, test.frame[:size]); !p.Cut &&
				(p.Mark != whole.Mark || p.Size != whole.Size) {
				t.Errorf("%s cut to %d bytes passes for another packet", name, size)
			}
		}
	}
}
