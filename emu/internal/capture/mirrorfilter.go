package capture

import (
	"encoding/binary"
	"math"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
)

// modemPrefix is the first three bytes of every modem's MAC address.
var modemPrefix = binary.BigEndian.Uint32(addr.ModemMAC(0, 0)) >> 8

func load(size, mode uint16, at uint32) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_LD | size | mode, K: at}
}

func alu(op uint16, value uint32) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_ALU | op, K: value}
}

// jump skips so many instructions if a test holds, and so many if not.
func jump(test uint16, value uint32, yes, no uint8) unix.SockFilter {
	return unix.SockFilter{Code: unix.BPF_JMP | test, K: value, Jt: yes, Jf: no}
}

func result(value uint32) unix.SockFilter { return unix.SockFilter{Code: unix.BPF_RET, K: value} }

// mirrorProgram picks the packets to copy. It leaves out the bulk of what analysis has no use for: control
// traffic, the scenario's flows, and packets from other aircraft, which were captured as they arrived.
func mirrorProgram(o MirrorOptions, aircraft, fleet int) []unix.SockFilter {
	const word, half, octet, absolute, indexed = unix.BPF_W, unix.BPF_H, unix.BPF_B, unix.BPF_ABS, unix.BPF_IND
	const ospf = 89
	skip, take := result(0), result(math.MaxUint32)
	headerAt := func(at int) unix.SockFilter { return unix.SockFilter{Code: unix.BPF_LDX | unix.BPF_IMM, K: uint32(at)} }
	lastTwo := func(aircraft int) uint32 {
		return uint32(binary.BigEndian.Uint16(addr.Aircraft(aircraft).AsSlice()[2:]))
	}

	// The first part leaves the offset of the IP header in X.
	program := []unix.SockFilter{headerAt(0)}
	if !o.Entry.RawIP {
		program = []unix.SockFilter{
			load(word, absolute, 0), alu(unix.BPF_RSH, 8),
			jump(unix.BPF_JSET, 1<<16, 1, 0), jump(unix.BPF_JEQ, modemPrefix, 0, 1), skip, // multicast, or for the modem
			load(half, absolute, 12), jump(unix.BPF_JEQ, unix.ETH_P_IPV6, 0, 1), take,
			headerAt(etherHeader), jump(unix.BPF_JEQ, unix.ETH_P_IP, 3*addr.MaxLabels+2, 0),
			jump(unix.BPF_JEQ, etherMPLS, 0, 3*addr.MaxLabels),
		}
		for depth := range addr.MaxLabels { // classic BPF has no loops
			at, left := etherHeader+4*depth, uint8(addr.MaxLabels-1-depth)
			bottomOfStack := jump(unix.BPF_JSET, 1, 3*left+1, 0)
			program = append(program, headerAt(at+4), load(octet, absolute, uint32(at+2)), bottomOfStack)
		}
		program = append(program, skip)
	}
	return append(program,
		load(octet, indexed, 0), alu(unix.BPF_RSH, 4), jump(unix.BPF_JEQ, 4, 1, 0), take,

		// Any address of an aircraft begins with 10 and ends as its first does.
		load(octet, indexed, 12), jump(unix.BPF_JEQ, 10, 0, 7),
		load(octet, indexed, 13),
		jump(unix.BPF_JEQ, uint32(addr.Omni(0).As4()[1]), 1, 0), jump(unix.BPF_JGT, addr.MaxBeams, 4, 0),
		load(half, indexed, 14),
		jump(unix.BPF_JEQ, lastTwo(aircraft), 2, 0), jump(unix.BPF_JGT, lastTwo(fleet-1), 1, 0), skip,

		load(octet, indexed, 9), jump(unix.BPF_JEQ, ospf, 0, 1), skip,
		jump(unix.BPF_JEQ, unix.IPPROTO_UDP, 1, 0), take,
		load(half, indexed, 6), jump(unix.BPF_JSET, 0x3fff, 0, 1), take, // a scenario's packets are never fragments
		load(half, indexed, 20), alu(unix.BPF_SUB, uint32(o.FirstPort)), jump(unix.BPF_JGE, uint32(o.Ports), 0, 1), take,
		load(half, indexed, 22), alu(unix.BPF_SUB, uint32(o.FirstPort)), jump(unix.BPF_JGE, uint32(o.Ports), 0, 1), take,
		skip,
	)
}
