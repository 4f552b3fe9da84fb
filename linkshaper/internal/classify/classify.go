// Package classify writes the classic BPF programs that sort Ethernet frames.
// A program that reads past the end of a frame returns 0.
package classify

import (
	"encoding/binary"

	"github.com/airbed-net/airbed/nodes/addr"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	destinationMAC = 0
	sourceMAC      = 6
	etherType      = 12
	payload        = 14

	dlepGroup = 224<<24 | 117
	ospf      = 89
	pcepPort  = 4189
)

// Classes are the values that Priority's program returns.
type Classes struct {
	Modem, Control uint32
	Lowest         uint32 // for priority 0; priority p has Lowest+p
}

// Priority sorts what an aircraft sends, by the IP header under any label stack.
func Priority(classes Classes) []bpf.RawInstruction {
	var p program
	p.forModem("modem", "air")
	p.label("air")
	p.add(bpf.LoadConstant{Dst: bpf.RegX, Val: payload}, bpf.LoadAbsolute{Off: etherType, Size: 2})
	p.jump(bpf.JumpEqual, unix.ETH_P_IP, "ip", next)
	p.jump(bpf.JumpEqual, unix.ETH_P_IPV6, "ip", next)
	p.jump(bpf.JumpEqual, unix.ETH_P_ARP, "control", next)
	p.jump(bpf.JumpEqual, unix.ETH_P_MPLS_UC, next, "lowest")
	// Classic BPF has no loops.
	for depth := range uint32(addr.MaxLabels) {
		entry := payload + 4*depth
		p.add(bpf.LoadConstant{Dst: bpf.RegX, Val: entry + 4}, bpf.LoadAbsolute{Off: entry + 2, Size: 1})
		p.jump(bpf.JumpBitsSet, 1, "ip", next)
	}
	p.label("lowest")
	p.add(bpf.RetConstant{Val: classes.Lowest})

	p.label("ip") // X is the header's offset, and M[0] will be the class by precedence
	p.add(bpf.LoadIndirect{Size: 2}, alu(bpf.ALUOpShiftRight, 5), bpf.StoreScratch{Src: bpf.RegA})
	p.add(alu(bpf.ALUOpShiftRight, 7))
	p.jump(bpf.JumpEqual, 4, "ipv4", next)
	p.jump(bpf.JumpEqual, 6, next, "other")
	p.add(bpf.LoadScratch{Dst: bpf.RegA}, alu(bpf.ALUOpShiftRight, 4), alu(bpf.ALUOpAnd, 7))
	p.add(alu(bpf.ALUOpAdd, classes.Lowest), bpf.RetA{})
	p.label("other")
	p.add(bpf.RetConstant{Val: classes.Lowest})

	p.label("ipv4")
	p.add(bpf.LoadIndirect{Off: 9, Size: 1})
	p.jump(bpf.JumpEqual, ospf, "control", next)
	p.jump(bpf.JumpEqual, unix.IPPROTO_TCP, next, "precedence")
	p.add(bpf.LoadIndirect{Off: 6, Size: 2})
	p.jump(bpf.JumpBitsSet, 0x1fff, "precedence", next) // a later fragment has no ports
	p.add(bpf.LoadIndirect{Size: 1}, alu(bpf.ALUOpAnd, 15), alu(bpf.ALUOpShiftLeft, 2))
	p.add(bpf.ALUOpX{Op: bpf.ALUOpAdd}, bpf.TAX{})
	for _, port := range []uint32{0, 2} {
		p.add(bpf.LoadIndirect{Off: port, Size: 2})
		p.jump(bpf.JumpEqual, pcepPort, "control", next)
	}
	p.label("precedence")
	p.add(bpf.LoadScratch{Dst: bpf.RegA}, alu(bpf.ALUOpAnd, 7))
	p.add(alu(bpf.ALUOpAdd, classes.Lowest), bpf.RetA{})
	p.result("control", classes.Control)
	p.result("modem", classes.Modem)
	return p.assemble()
}

// ForModem tells the frames that stay between an aircraft and its modem from those that cross the air.
func ForModem(modem, air uint32) []bpf.RawInstruction {
	var p program
	p.forModem("modem", "air")
	p.result("modem", modem)
	p.result("air", air)
	return p.assemble()
}

// FromModem tells the frames that a modem sent from those that crossed the air.
func FromModem(modem, air uint32) []bpf.RawInstruction {
	var p program
	p.modemMAC(sourceMAC, "modem", "air")
	p.result("modem", modem)
	p.result("air", air)
	return p.assemble()
}

// OnDevices is ForModem for a socket: it accepts the frames that cross the air
// from the devices with indexes first, first+stride and so on.
func OnDevices(first, stride int) []bpf.RawInstruction {
	var p program
	p.add(bpf.LoadExtension{Num: bpf.ExtInterfaceIndex})
	p.jump(bpf.JumpGreaterOrEqual, uint32(first), next, "ignore")
	p.add(alu(bpf.ALUOpSub, uint32(first)), alu(bpf.ALUOpMod, uint32(stride)))
	p.jump(bpf.JumpEqual, 0, next, "ignore")
	p.forModem("ignore", "accept")
	p.result("ignore", 0)
	p.result("accept", 1<<16)
	return p.assemble()
}

// MaxListed is how many devices OnListedDevices takes.
const MaxListed = 200

// OnListedDevices is OnDevices for a few devices with any indexes.
func OnListedDevices(devices []int) []bpf.RawInstruction {
	var p program
	p.add(bpf.LoadExtension{Num: bpf.ExtInterfaceIndex})
	for _, device := range devices {
		p.jump(bpf.JumpEqual, uint32(device), "listed", next)
	}
	p.add(bpf.RetConstant{})
	p.label("listed")
	p.forModem("ignore", "accept")
	p.result("ignore", 0)
	p.result("accept", 1<<16)
	return p.assemble()
}

// forModem knows a frame for the modem by its MAC address, by DLEP's discovery
// group, or as an ARP request for the modem's address.
func (p *program) forModem(yes, no string) {
	p.modemMAC(destinationMAC, yes, next)
	p.add(bpf.LoadAbsolute{Off: etherType, Size: 2})
	p.jump(bpf.JumpEqual, unix.ETH_P_IP, next, "not ip")
	p.add(bpf.LoadAbsolute{Off: payload + 16, Size: 4})
	p.jump(bpf.JumpEqual, dlepGroup, yes, no)
	p.label("not ip")
	p.jump(bpf.JumpEqual, unix.ETH_P_ARP, next, no)
	hostBits := uint32(32 - addr.ModemNet.Bits())
	p.add(bpf.LoadAbsolute{Off: payload + 24, Size: 4}, alu(bpf.ALUOpShiftRight, hostBits))
	p.jump(bpf.JumpEqual, binary.BigEndian.Uint32(addr.ModemNet.Addr().AsSlice())>>hostBits, yes, no)
}

func (p *program) modemMAC(offset uint32, yes, no string) {
	p.add(bpf.LoadAbsolute{Off: offset, Size: 4}, alu(bpf.ALUOpShiftRight, 8))
	p.jump(bpf.JumpEqual, binary.BigEndian.Uint32(addr.ModemMAC(0, 0))>>8, yes, no)
}
