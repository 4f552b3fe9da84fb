package monitor

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	etherHeader = 14
	labelSize   = 4
	ipHeader    = 20
	ospf        = 89
)

// beamPrefix begins the MAC address of every beam.
var beamPrefix = addr.BeamMAC(0, 0)[:3]

// A packet is what matters of a data frame between two aircraft.
type packet struct {
	from, to  int
	lastLabel uint32 // 0 without labels
	src, dst  [4]byte
	size      uint32 // of the IP packet
}

// parse reads the start of a frame. Control traffic is not data, since even a misbehaving aircraft passes it on.
func parse(frame []byte) (p packet, isData bool) {
	if len(frame) < etherHeader || !bytes.HasPrefix(frame, beamPrefix) || !bytes.HasPrefix(frame[6:], beamPrefix) {
		return p, false
	}
	be := binary.BigEndian
	p.to, p.from = int(be.Uint16(frame[4:]))-1, int(be.Uint16(frame[10:]))-1
	kind, ip := be.Uint16(frame[12:]), frame[etherHeader:]
	for kind == unix.ETH_P_MPLS_UC && len(ip) >= labelSize {
		if ip[2]&1 != 0 {
			kind = unix.ETH_P_IP
		}
		p.lastLabel, ip = be.Uint32(ip)>>12, ip[labelSize:]
	}
	if kind != unix.ETH_P_IP || len(ip) < ipHeader || ip[0]>>4 != 4 {
		return p, false
	}
	p.src, p.dst, p.size = [4]byte(ip[12:]), [4]byte(ip[16:]), uint32(be.Uint16(ip[2:]))
	var srcPort, dstPort uint16
	if ports := int(ip[0]&15) * 4; be.Uint16(ip[6:])&0x1fff == 0 && len(ip) >= ports+4 {
		srcPort, dstPort = be.Uint16(ip[ports:]), be.Uint16(ip[ports+2:])
	}
	switch ip[9] {
	case unix.IPPROTO_TCP:
		return p, srcPort != pcep.Port && dstPort != pcep.Port
	case unix.IPPROTO_UDP:
		return p, dstPort != tdrwire.Port
	}
	return p, ip[9] != ospf
}

type tallyKey struct {
	neighbour int
	src, dst  [4]byte
}

// A counter keeps the tallies of the rounds that have yet to be reported.
type counter struct {
	cfg    onboard.Config
	rounds map[uint32]*roundCounts
}

type roundCounts struct {
	tdrwire.Report
	index map[tallyKey]int
}

func newCounter(cfg onboard.Config) *counter { return &counter{cfg, map[uint32]*roundCounts{}} }

// count takes the start of a frame of some length that passed at a time.
func (c *counter) count(at time.Time, frame []byte, length uint32) {
	p, isData := parse(frame)
	self := c.cfg.Index
	neighbour := p.from + p.to - self
	if !isData || (p.from == self) == (p.to == self) || neighbour < 0 || neighbour >= len(c.cfg.Names) {
		return
	}
	t := c.tally(tdrwire.RoundAt(at), tallyKey{neighbour, p.src, p.dst})
	switch {
	case t == nil:
	case p.to == self:
		t.Heard++
		t.HeardBytes += length
	case p.lastLabel == 0: // penultimate-hop popping: the neighbour is the egress
		t.Sent++
	default:
		t.Sent++
		t.Handed++
		if p.lastLabel > addr.GlobalBlock && p.lastLabel < addr.LocalBlock && c.entersHere(netip.AddrFrom4(p.src)) {
			t.RoutedBytes += p.size
		}
	}
}

func (c *counter) entersHere(src netip.Addr) bool {
	if owner, ok := addr.Owner(src); ok {
		return owner == c.cfg.Index
	}
	return slices.ContainsFunc(c.cfg.Subnets, func(subnet netip.Prefix) bool { return subnet.Contains(src) })
}

// tally is nil once the round's report is full.
func (c *counter) tally(round uint32, key tallyKey) *tdrwire.Tally {
	s := c.rounds[round]
	if s == nil {
		s = &roundCounts{index: map[tallyKey]int{}}
		c.rounds[round] = s
	}
	i, known := s.index[key]
	if !known {
		if i = len(s.Tallies); i == tdrwire.MaxTallies {
			s.Partial = true
			return nil
		}
		s.index[key] = i
		s.Tallies = append(s.Tallies, tdrwire.Tally{Neighbour: uint16(key.neighbour), Src: key.src, Dst: key.dst})
	}
	return &s.Tallies[i]
}

// take gives a round's tallies, and forgets them and any before.
func (c *counter) take(round uint32) *tdrwire.Report {
	report := new(tdrwire.Report)
	for other, s := range c.rounds {
		if other == round {
			report = &s.Report
		}
		if int32(other-round) <= 0 {
			delete(c.rounds, other)
		}
	}
	return report
}
