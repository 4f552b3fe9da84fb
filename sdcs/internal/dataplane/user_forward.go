package dataplane

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// headroom is the room that a frame needs before it for the deepest push.
const headroom = addr.MaxLabels * labelSize

// A frame is an Ethernet payload at the end of a buffer, where it can grow to the front.
type frame struct {
	buffer   []byte
	start    int
	labelled bool
}

func (f *frame) payload() []byte { return f.buffer[f.start:] }

func (f *frame) push(labels []uint32, ttl byte) {
	for i := len(labels) - 1; i >= 0; i-- {
		entry := labels[i]<<labelShift | uint32(ttl)
		if !f.labelled {
			entry |= bottomOfStack
		}
		f.start -= labelSize
		f.labelled = true
		binary.BigEndian.PutUint32(f.payload(), entry)
	}
}

// addEthernetHeader puts the Ethernet header on, and gives the whole frame.
func (f *frame) addEthernetHeader(dst, src []byte) []byte {
	whole := f.buffer[f.start-ethernetHeader:]
	copy(whole, dst)
	copy(whole[ethernetAddress:], src)
	kind := uint16(unix.ETH_P_IP)
	if f.labelled {
		kind = unix.ETH_P_MPLS_UC
	}
	binary.BigEndian.PutUint16(whole[2*ethernetAddress:], kind)
	return whole
}

// A header is what forwarding reads from an IP packet.
type header struct {
	src, dst         [4]byte
	srcPort, dstPort uint16 // 0 where there are none
	id               uint16
	protocol, ttl    byte
	more, later      bool // more fragments follow; this is not the first
}

func parseHeader(ip []byte) (h header, ok bool) {
	if len(ip) < ipHeader || ip[0]>>4 != 4 {
		return h, false
	}
	fragment := binary.BigEndian.Uint16(ip[6:])
	h = header{
		src: [4]byte(ip[ipSrc:]), dst: [4]byte(ip[ipDst:]), id: binary.BigEndian.Uint16(ip[4:]),
		protocol: ip[ipProtocol], ttl: ip[ipTTL], more: fragment&0x2000 != 0, later: fragment&0x1fff != 0,
	}
	if at := int(ip[0]&0xf) * 4; hasPorts(h.protocol) && !h.later && len(ip) >= at+4 {
		h.srcPort, h.dstPort = binary.BigEndian.Uint16(ip[at+srcPort:]), binary.BigEndian.Uint16(ip[at+dstPort:])
	}
	return h, true
}

func headerUnder(f *frame) header {
	rest := f.payload()
	for labelled := f.labelled; labelled && len(rest) >= labelSize; rest = rest[labelSize:] {
		labelled = binary.BigEndian.Uint32(rest)&bottomOfStack == 0
	}
	h, _ := parseHeader(rest)
	return h
}

// SetTTL sets an IP header's TTL, and updates the checksum as in equation 3 of RFC 1624.
func SetTTL(ip []byte, ttl byte) {
	sum := uint32(^binary.BigEndian.Uint16(ip[ipChecksum:])) + uint32(^(uint16(ip[ipTTL]) << 8)) + uint32(ttl)<<8
	sum = sum&0xffff + sum>>16
	binary.BigEndian.PutUint16(ip[ipChecksum:], ^uint16(sum+sum>>16))
	ip[ipTTL] = ttl
}

type splitter struct {
	via   []NextHop
	round []uint8
	turn  int
}

// A datagram is what its first fragment settled, for the others to follow.
type datagram struct {
	first header
	turn  int
}

// A forwarder does to a frame what labels.c does. It does no I/O, and is for one goroutine at a time.
type forwarder struct {
	seed, dropBelow uint32
	// entersHere says whether a packet from this source is new to the backbone.
	entersHere func(src netip.Addr) bool

	routes    map[netip.Prefix][]NextHop
	lengths   [33]int // how many routes have each prefix length
	labels    map[uint32][]NextHop
	policies  map[onboard.Match]*splitter
	datagrams [64]datagram
}

func newForwarder(seed, dropBelow uint32, entersHere func(netip.Addr) bool) *forwarder {
	return &forwarder{
		seed: seed, dropBelow: dropBelow, entersHere: entersHere,
		routes: map[netip.Prefix][]NextHop{}, labels: map[uint32][]NextHop{}, policies: map[onboard.Match]*splitter{},
	}
}

// setRoute drops the route when there is no next hop.
func (fw *forwarder) setRoute(prefix netip.Prefix, via []NextHop) {
	if fw.routes[prefix] != nil {
		fw.lengths[prefix.Bits()]--
		delete(fw.routes, prefix)
	}
	if via != nil {
		fw.lengths[prefix.Bits()]++
		fw.routes[prefix] = via
	}
}

func (fw *forwarder) route(dst netip.Addr) []NextHop {
	for bits := len(fw.lengths) - 1; bits >= 0; bits-- {
		if fw.lengths[bits] > 0 {
			if via := fw.routes[netip.PrefixFrom(dst, bits).Masked()]; via != nil {
				return via
			}
		}
	}
	return nil
}

func (fw *forwarder) equalHop(via []NextHop, h header) *NextHop {
	var ports uint32
	if !h.more {
		ports = uint32(h.srcPort)<<16 | uint32(h.dstPort)
	}
	hash := fw.seed
	src, dst := binary.BigEndian.Uint32(h.src[:]), binary.BigEndian.Uint32(h.dst[:])
	for _, word := range [...]uint32{src, dst, ports, uint32(h.protocol)} {
		hash = (hash ^ word) * 0x9e3779b1
		hash ^= hash >> 15
	}
	return &via[uint64(hash)*uint64(len(via))>>32]
}

func (fw *forwarder) misbehaves(h header) bool {
	control := h.protocol == ospfProtocol ||
		h.protocol == unix.IPPROTO_TCP && (h.srcPort == pcep.Port || h.dstPort == pcep.Port) ||
		h.protocol == unix.IPPROTO_UDP && h.dstPort == tdrwire.Port
	return fw.dropBelow > 0 && !control && rand.Uint32N(dropScale) < fw.dropBelow
}

// policyHop gives the next hop whose turn it is, or nil when no policy matches.
func (fw *forwarder) policyHop(h header) *NextHop {
	d := &fw.datagrams[(int(h.id)+int(h.dst[3]))%len(fw.datagrams)]
	follows := h.later && d.first.id == h.id && d.first.src == h.src && d.first.dst == h.dst
	dst, port := netip.AddrFrom4(h.dst), h.dstPort
	if follows {
		port = d.first.dstPort
	}
	for _, m := range [...]onboard.Match{
		{Dst: dst, Protocol: h.protocol, DstPort: port}, {Dst: dst, DstPort: port},
		{Dst: dst, Protocol: h.protocol}, {Dst: dst},
	} {
		s := fw.policies[m]
		if s == nil {
			continue
		}
		turn := d.turn % len(s.round)
		if !follows {
			turn, s.turn = s.turn, (s.turn+1)%len(s.round)
			if h.more {
				*d = datagram{h, turn}
			}
		}
		return &s.via[s.round[turn]]
	}
	return nil
}

// fromTunnel labels an IP packet. It gives the next hop, or nil to drop the frame.
func (fw *forwarder) fromTunnel(f *frame) (hop *NextHop) {
	h, ok := parseHeader(f.payload())
	if !ok {
		return nil
	}
	if len(fw.policies) > 0 || fw.dropBelow > 0 {
		if fw.entersHere(netip.AddrFrom4(h.src)) {
			hop = fw.policyHop(h)
		} else if fw.misbehaves(h) {
			return nil
		}
	}
	if hop == nil {
		via := fw.route(routedAs(h.dst))
		if via == nil {
			return nil
		}
		hop = fw.equalHop(via, h)
	}
	f.push(hop.Labels, h.ttl)
	return hop
}

// fromBeam switches a labelled frame. With ok and no next hop, an IP packet is left for the kernel.
func (fw *forwarder) fromBeam(f *frame) (hop *NextHop, ok bool) {
	for f.labelled && hop == nil {
		// Every stack ends in an IP header, so a second label can be written without another check.
		if len(f.payload()) < labelSize+ipHeader {
			return nil, false
		}
		top := binary.BigEndian.Uint32(f.payload())
		label, ttl := top>>labelShift, byte(top)
		if ttl == 0 {
			return nil, false
		}
		var via []NextHop
		// An expired packet sheds its labels here, and IP answers it with "time exceeded".
		if ttl > 1 {
			ttl--
			if via, ok = fw.labels[label]; !ok && label != explicitNull {
				return nil, false
			}
		}
		f.start += labelSize
		f.labelled = top&bottomOfStack == 0
		if len(via) > 0 {
			h := headerUnder(f)
			if fw.misbehaves(h) {
				return nil, false
			}
			hop = fw.equalHop(via, h)
		}
		switch under := f.payload(); {
		case f.labelled:
			under[labelTTL] = ttl
		case hop != nil && len(hop.Labels) > 0:
		case under[0]>>4 == 4:
			SetTTL(under, ttl)
		default:
			return nil, false
		}
		if hop != nil {
			f.push(hop.Labels, ttl)
		}
	}
	return hop, true
}
