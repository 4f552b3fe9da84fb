// Package edlep is the two ends of the path that OSPF and PCEP frames take when
// they ride inside DLEP sessions. The switch's Diversion takes them off the
// aircraft's interfaces and puts them back; the radio's Antenna sends them into
// the air and hears them there. The programs on board need not know.
package edlep

import (
	"encoding/binary"
	"net"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/nodes/addr"
)

// Bits of a packet's mark, which never leaves the aircraft's namespace.
const (
	transmitted = 1 << 28 // by the radio, so it has been through DLEP
	received    = 1 << 29 // out of DLEP, by the switch
)

// Offsets in an Ethernet frame.
const (
	destinationMAC = 0
	sourceMAC      = 6
	etherType      = 12
	payload        = 14
)

const ospf = 89 // the IP protocol

// A program is classic BPF, which unlike eBPF loads without root. The functions
// below give pieces that return `otherwise` or go on to the next piece.
type program = []bpf.Instruction

func marked(bit uint32, want bool, otherwise uint32) program {
	test := bpf.JumpBitsNotSet
	if want {
		test = bpf.JumpBitsSet
	}
	return program{
		bpf.LoadExtension{Num: bpf.ExtMark},
		bpf.JumpIf{Cond: test, Val: bit, SkipTrue: 1},
		bpf.RetConstant{Val: otherwise},
	}
}

func isOutgoing(otherwise uint32) program {
	return program{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 1},
		bpf.RetConstant{Val: otherwise},
	}
}

func hasMAC(offset uint32, mac net.HardwareAddr, want bool, otherwise uint32) program {
	var ifSame, ifNot uint8 = 0, 1
	if want {
		ifSame, ifNot = 1, 0
	}
	return program{
		bpf.LoadAbsolute{Off: offset, Size: 4},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(mac), SkipFalse: 2 + ifNot},
		bpf.LoadAbsolute{Off: offset + 4, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(binary.BigEndian.Uint16(mac[4:])), SkipTrue: ifSame, SkipFalse: ifNot},
		bpf.RetConstant{Val: otherwise},
	}
}

// isControl passes OSPF and PCEP, under any label stack.
func isControl(otherwise uint32) program {
	const perLabel = 3
	const labels = perLabel * addr.MaxLabels
	p := program{
		bpf.LoadConstant{Dst: bpf.RegX, Val: payload},
		bpf.LoadAbsolute{Off: etherType, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IP, SkipTrue: labels + 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_MPLS_UC, SkipFalse: labels},
	}
	for depth := range uint32(addr.MaxLabels) {
		const bottomOfStack = 1
		p = append(p,
			bpf.LoadConstant{Dst: bpf.RegX, Val: payload + 4*depth + 4},
			bpf.LoadAbsolute{Off: payload + 4*depth + 2, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: bottomOfStack, SkipTrue: uint8(labels - perLabel*(depth+1) + 1)},
		)
	}
	const protocol, fragment, fragmentOffset = 9, 6, 0x1fff
	return append(p,
		bpf.RetConstant{Val: otherwise},
		// X is now the offset of the IP header.
		bpf.LoadIndirect{Off: protocol, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: ospf, SkipTrue: 13},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_TCP, SkipFalse: 11},
		bpf.LoadIndirect{Off: fragment, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: fragmentOffset, SkipTrue: 9},
		bpf.LoadIndirect{Size: 1},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: 15},
		bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: 4},
		bpf.ALUOpX{Op: bpf.ALUOpAdd},
		bpf.TAX{},
		bpf.LoadIndirect{Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: pcep.Port, SkipTrue: 3},
		bpf.LoadIndirect{Off: 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: pcep.Port, SkipTrue: 1},
		bpf.RetConstant{Val: otherwise},
	)
}

// assemble joins pieces into a program that returns result for a frame that passes them all.
func assemble(result uint32, pieces ...program) []bpf.RawInstruction {
	raw, err := bpf.Assemble(append(slices.Concat(pieces...), bpf.RetConstant{Val: result}))
	if err != nil {
		panic(err) // no input changes the shape of a program
	}
	return raw
}
