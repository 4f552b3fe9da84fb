// Package addr derives every address, interface name and label of a testbed
// from an aircraft's index, which is its place in the scenario counted from 0.
// Nothing is allocated, so a capture can be read without a table. It is for users.
package addr

import (
	"net"
	"net/netip"
	"strconv"
)

// Limits of the address plan.
const (
	MaxAircraft = 2000
	MaxBeams    = 64
)

// Frame sizes. A beam leaves room for the deepest label stack on a full IP packet.
const (
	IPMTU     = 1500
	MaxLabels = 24
	BeamMTU   = IPMTU + 4*MaxLabels
)

// The label space: the SR global block holds node SIDs, and the local block
// after it adjacency SIDs. Labels from 16 up to the global block are free.
const (
	GlobalBlock = 16000
	LocalBlock  = 20000
	BlockSize   = 4000
	LabelSpace  = LocalBlock + BlockSize
)

// OmniName is the aircraft's interface to the omnidirectional channel.
const OmniName = "omni0"

// perOctet keeps addresses off .0 and .255, which FRR leaves out of its TE database.
const perOctet = 250

const omniOctet = 100

func numbered(second, aircraft int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(second), byte(aircraft / perOctet), byte(aircraft%perOctet + 1)})
}

// Aircraft is the address that an aircraft's name resolves to, and its router ID.
func Aircraft(aircraft int) netip.Addr { return numbered(0, aircraft) }

// Beam is the /32 address of a beam, as its neighbour sees it.
func Beam(aircraft, beam int) netip.Addr { return numbered(1+beam, aircraft) }

// Omni is the aircraft's /32 address on the omnidirectional channel.
func Omni(aircraft int) netip.Addr { return numbered(omniOctet, aircraft) }

// Owner gives the aircraft that has a as its own, beam or omni address.
func Owner(a netip.Addr) (aircraft int, ok bool) {
	if !a.Is4() {
		return 0, false
	}
	b := a.As4()
	aircraft = int(b[2])*perOctet + int(b[3]) - 1
	ok = b[0] == 10 && (b[1] <= MaxBeams || b[1] == omniOctet) &&
		b[3] >= 1 && b[3] <= perOctet && aircraft < MaxAircraft
	return aircraft, ok
}

// ModemNet holds the /30 between every beam and its modem. It never crosses the air.
var ModemNet = netip.MustParsePrefix("100.64.0.0/10")

func modemLink(aircraft, beam, host int) netip.Addr {
	low := aircraft*4 + host
	return netip.AddrFrom4([4]byte{100, byte(64 + beam), byte(low >> 8), byte(low)})
}

// Modem is the radio's end of a beam's DLEP session.
func Modem(aircraft, beam int) netip.Addr { return modemLink(aircraft, beam, 1) }

// Router is the aircraft's end of a beam's DLEP session.
func Router(aircraft, beam int) netip.Addr { return modemLink(aircraft, beam, 2) }

// The third byte of a MAC address says what kind of interface has it.
const (
	kindBeam = iota
	kindModem
	kindOmni
)

func mac(kind, aircraft, beam int) net.HardwareAddr {
	number := aircraft + 1
	return net.HardwareAddr{0x02, 0xab, byte(kind), byte(beam), byte(number >> 8), byte(number)}
}

// BeamMAC is the MAC address of the aircraft's end of a beam.
func BeamMAC(aircraft, beam int) net.HardwareAddr { return mac(kindBeam, aircraft, beam) }

// ModemMAC is the MAC address of the air's end of a beam. All begin 02:ab:01.
func ModemMAC(aircraft, beam int) net.HardwareAddr { return mac(kindModem, aircraft, beam) }

// OmniMAC is the MAC address of the aircraft's omni0.
func OmniMAC(aircraft int) net.HardwareAddr { return mac(kindOmni, aircraft, 0) }

// OmniOwner gives the aircraft whose omni0 has a MAC address.
func OmniOwner(a net.HardwareAddr) (aircraft int, ok bool) {
	if len(a) != 6 || [4]byte(a) != [4]byte{0x02, 0xab, kindOmni, 0} {
		return 0, false
	}
	aircraft = int(a[4])<<8 + int(a[5]) - 1
	return aircraft, aircraft >= 0 && aircraft < MaxAircraft
}

// ReceiptType is the EtherType of the frame by which an omnidirectional radio
// with a link layer tells its aircraft that it has sent a frame.
const ReceiptType = 0x88b6

// BeamName is a beam's interface on its aircraft.
func BeamName(beam int) string { return "beam" + strconv.Itoa(beam) }

// AirName is a beam's interface in the air namespace.
func AirName(aircraft, beam int) string {
	return "n" + strconv.Itoa(aircraft+1) + "b" + strconv.Itoa(beam)
}

// AirOmniName is the far end of omni0, in the air namespace.
func AirOmniName(aircraft int) string { return "n" + strconv.Itoa(aircraft+1) + "omni" }

// NodeLabel is the label that leads to an aircraft along shortest paths.
func NodeLabel(aircraft int) uint32 { return uint32(GlobalBlock + aircraft + 1) }

// AdjacencyLabel is the label that sends a packet over the link to a
// neighbour. It depends on the neighbour alone, so it outlives a flap.
func AdjacencyLabel(neighbour int) uint32 { return uint32(LocalBlock + neighbour + 1) }
