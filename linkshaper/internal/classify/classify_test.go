package classify

import (
	"encoding/binary"
	"net"
	"slices"
	"testing"

	"github.com/airbed-net/airbed/nodes/addr"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

var classes = Classes{Modem: 1, Control: 2, Lowest: 10}

func run(t testing.TB, raw []bpf.RawInstruction, frame []byte) uint32 {
	code, _ := bpf.Disassemble(raw)
	vm, err := bpf.NewVM(code)
	if err != nil {
		t.Fatal(err)
	}
	result, err := vm.Run(frame)
	if err != nil {
		t.Fatal(err)
	}
	return uint32(result)
}

func ethernet(to net.HardwareAddr, kind uint16, body []byte) []byte {
	return slices.Concat(to, addr.BeamMAC(0, 0), binary.BigEndian.AppendUint16(nil, kind), body)
}

type packet struct {
	precedence, protocol, optionWords byte
	fragment, from, to                uint16
	destination                       net.IP
}

func (p packet) bytes() []byte {
	header := make([]byte, 20+4*p.optionWords)
	header[0], header[1], header[9] = 0x45+p.optionWords, p.precedence<<5|0x1f, p.protocol
	binary.BigEndian.PutUint16(header[6:], p.fragment)
	copy(header[16:], p.destination.To4())
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(header, p.from), p.to)
}

func TestPriorityLooksUnderAnyStack(t *testing.T) {
	const tcp, udp = unix.IPPROTO_TCP, unix.IPPROTO_UDP
	type example struct {
		ip   []byte
		want uint32
	}
	examples := []example{
		{packet{protocol: ospf}.bytes(), classes.Control},
		{packet{protocol: tcp, to: pcepPort, fragment: 0x4000}.bytes(), classes.Control},
		{packet{protocol: tcp, from: pcepPort, optionWords: 3}.bytes(), classes.Control},
		{packet{protocol: tcp, to: pcepPort, fragment: 100, precedence: 2}.bytes(), classes.Lowest + 2},
		{packet{protocol: udp, to: pcepPort, precedence: 3}.bytes(), classes.Lowest + 3},
		{append([]byte{0x6b, 0xff}, make([]byte, 38)...), classes.Lowest + 5},
		{append([]byte{0x0f, 0xff}, make([]byte, 38)...), classes.Lowest},
	}
	for p := range byte(8) {
		examples = append(examples, example{packet{protocol: tcp, precedence: p}.bytes(), classes.Lowest + uint32(p)})
	}
	program := Priority(classes)
	for _, e := range examples {
		kind, body := uint16(unix.ETH_P_IP), e.ip
		for depth := 0; depth <= addr.MaxLabels; depth++ {
			if got := run(t, program, ethernet(addr.BeamMAC(1, 0), kind, body)); got != e.want {
				t.Errorf("% x under %d labels has class %d, want %d", e.ip, depth, got, e.want)
			}
			entry := []byte{0xff, 0xff, 0xfe, 0xff}
			if depth == 0 {
				entry[2] |= 1
			}
			kind, body = unix.ETH_P_MPLS_UC, append(entry, body...)
		}
	}
}

func TestOnlyFramesForTheModemStay(t *testing.T) {
	group, everyone := net.HardwareAddr{1, 0, 0x5e, 0, 0, 117}, net.HardwareAddr{255, 255, 255, 255, 255, 255}
	arp := func(target []byte) []byte {
		return ethernet(everyone, unix.ETH_P_ARP, append(make([]byte, 24), target...))
	}
	for name, e := range map[string]struct {
		frame []byte
		want  uint32
	}{
		"session": {ethernet(addr.ModemMAC(300, 5), unix.ETH_P_IP, packet{}.bytes()), classes.Modem},
		"discovery": {
			ethernet(group, unix.ETH_P_IP, packet{destination: net.IPv4(224, 0, 0, 117)}.bytes()), classes.Modem,
		},
		"group of that MAC": {
			ethernet(group, unix.ETH_P_IP, packet{destination: net.IPv4(239, 0, 0, 117)}.bytes()), classes.Lowest,
		},
		"ARP for the modem": {arp(addr.Modem(7, 63).AsSlice()), classes.Modem},
		"ARP for a beam":    {arp(addr.Beam(7, 1).AsSlice()), classes.Control},
		"another protocol":  {ethernet(everyone, 0x88b5, []byte{0x45, 0xff}), classes.Lowest},
	} {
		if got := run(t, Priority(classes), e.frame); got != e.want {
			t.Errorf("%s has class %d, want %d", name, got, e.want)
		}
		if stays := run(t, ForModem(1, 2), e.frame) == 1; stays != (e.want == classes.Modem) {
			t.Errorf("%s stays with the modem: %v", name, stays)
		}
	}
}

// A frame that skipped the queues and then crossed the air would beat the link's rate.
func FuzzQueuesAndAirAgree(f *testing.F) {
	f.Add(ethernet(addr.ModemMAC(0, 0), unix.ETH_P_IP, packet{}.bytes()))
	labelled := append([]byte{0, 0, 1, 0}, packet{protocol: unix.IPPROTO_TCP}.bytes()...)
	f.Add(ethernet(addr.BeamMAC(0, 0), unix.ETH_P_MPLS_UC, labelled))
	priority, forModem := Priority(classes), ForModem(1, 2)
	f.Fuzz(func(t *testing.T, frame []byte) {
		class := run(t, priority, frame)
		if class > classes.Control && class-classes.Lowest > 7 ||
			(class == classes.Modem) != (run(t, forModem, frame) == 1) {
			t.Errorf("% x has class %d", frame, class)
		}
	})
}
