package capture

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/net/bpf"

	"github.com/airbed-net/airbed/nodes/addr"
)

func TestWhatAMirrorCopies(t *testing.T) {
	const own, udp, tcp, ospf = 251, 17, 6, 89
	packet := func(src netip.Addr, protocol byte, port uint16) []byte {
		header := slices.Concat([]byte{0x45, 0, 0, 28, 0, 1, 0x40, 0, 64, protocol, 0, 0},
			src.AsSlice(), addr.Aircraft(0).AsSlice())
		return append(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(header, port), port), 0, 8, 0, 0)
	}
	frame := func(to net.HardwareAddr, labels int, ip []byte) []byte {
		kind, stack := []byte{8, 0}, make([]byte, 4*labels)
		if labels > 0 {
			kind, stack[len(stack)-2] = []byte{0x88, 0x47}, 1
		}
		return slices.Concat([]byte(to), addr.BeamMAC(own, 0), kind, stack, ip)
	}
	copies := func(rawIP bool, data []byte) bool {
		var program []bpf.RawInstruction
		for _, i := range mirrorProgram(MirrorOptions{Entry: Entry{RawIP: rawIP}, FirstPort: 61000, Ports: 2}, own, 300) {
			program = append(program, bpf.RawInstruction{Op: i.Code, Jt: i.Jt, Jf: i.Jf, K: i.K})
		}
		filter, err := NewFilter(program)
		if err != nil {
			t.Fatal(err)
		}
		kept, _ := filter.vm.Run(data)
		return kept != 0
	}
	mine := packet(addr.Aircraft(own), udp, 5000)
	for name, test := range map[string]struct {
		ip   []byte
		want bool
	}{
		"its own":             {mine, true},
		"from its beam":       {packet(addr.Beam(own, 3), tcp, 61000), true},
		"from a host":         {packet(netip.MustParseAddr("192.168.1.2"), udp, 61002), true},
		"beyond the plan":     {packet(netip.MustParseAddr("10.70.0.1"), udp, 60999), true},
		"beyond the fleet":    {packet(addr.Aircraft(300), udp, 1), true},
		"IPv6":                {append([]byte{0x60}, make([]byte, 47)...), true},
		"another's":           {packet(addr.Aircraft(1), udp, 5000), false},
		"from another's beam": {packet(addr.Beam(299, addr.MaxBeams-1), udp, 5000), false},
		"from another's omni": {packet(addr.Omni(0), udp, 5000), false},
		"OSPF":                {packet(addr.Beam(own, 0), ospf, 0), false},
		"a scenario's flow":   {packet(addr.Aircraft(own), udp, 61001), false},
	} {
		if copies(true, test.ip) != test.want {
			t.Errorf("%s, as raw IP: want %v", name, test.want)
		}
		for labels := range addr.MaxLabels + 1 {
			if copies(false, frame(addr.BeamMAC(0, 0), labels, test.ip)) != test.want {
				t.Errorf("%s, under %d labels: want %v", name, labels, test.want)
			}
		}
	}
	arp := frame(addr.BeamMAC(0, 0), 0, mine)
	arp[13] = 6
	for name, data := range map[string][]byte{
		"for the modem": frame(addr.ModemMAC(own, 0), 0, mine),
		"multicast":     frame(net.HardwareAddr{1, 0, 0x5e, 0, 0, 5}, 0, mine),
		"ARP":           arp,
	} {
		if copies(false, data) {
			t.Errorf("%s is copied", name)
		}
	}
}
