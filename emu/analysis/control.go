package analysis

import (
	"net/netip"
	"slices"

	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/emu/analysis/internal/series"
)

// controlPlane is the traffic that is not a flow's, and what it tells.
type controlPlane struct {
	protocols        map[protocolKey]*protocolCount
	changes          []*change
	routers          map[*node]*router
	subnets          map[netip.Prefix][]*node // and their gateways
	learned          int                      // counts changes to subnets
	routingTruncated bool                     // a snap length has cut OSPF's or PCEP's messages
}

func newControlPlane() controlPlane {
	return controlPlane{
		protocols: map[protocolKey]*protocolCount{}, routers: map[*node]*router{}, subnets: map[netip.Prefix][]*node{},
	}
}

type protocolKey struct {
	name  string
	onAir bool
}

type protocolCount struct {
	frames, bytes               uint64
	startupFrames, startupBytes uint64
	overOmni                    bool
	series                      series.Series[byteCount]
}

type byteCount uint64

func (b byteCount) Plus(o byteCount) byteCount { return b + o }

var broadcast = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// controlProtocol names the protocol of a frame that belongs to no flow, or is "".
func controlProtocol(p *dissect.Packet) string {
	uses := func(protocol uint8, port uint16) bool {
		return p.Protocol == protocol && (p.SrcPort == port || p.DstPort == port)
	}
	const firstDiscovery, lastDiscovery = 130, 143 // of ICMPv6
	switch {
	case p.EtherType == dissect.EtherARP:
		return "arp"
	case p.EtherType == dissect.EtherCAOR:
		return "caor"
	case !p.Src.IsValid() && p.Cut:
		return ""
	case !p.Src.IsValid():
		return "other"
	case p.Protocol == dissect.OSPF:
		return "ospf"
	case uses(dissect.TCP, dissect.PortPCEP):
		return "pcep"
	case uses(dissect.TCP, dissect.PortDLEP), uses(dissect.UDP, dissect.PortDLEP):
		return "dlep"
	case uses(dissect.UDP, dissect.PortAODV):
		return "aodv"
	case uses(dissect.UDP, dissect.PortPCEP):
		return "update"
	case uses(dissect.UDP, dissect.PortTDR):
		return "tdr"
	case uses(dissect.UDP, dissect.PortBeacon):
		return "beacon"
	case p.Protocol == dissect.IGMP, p.Protocol == dissect.ICMPv6 && p.Type >= firstDiscovery && p.Type <= lastDiscovery:
		return "discovery"
	case p.Dst.IsMulticast(), p.Dst == broadcast:
		return "multicast"
	}
	return ""
}

func (a *analyzer) countControl(name string, onAir bool, s *observation) {
	key := protocolKey{name, onAir}
	count := a.protocols[key]
	if count == nil {
		count = new(protocolCount)
		a.protocols[key] = count
	}
	count.frames, count.bytes = count.frames+1, count.bytes+uint64(s.Length)
	if s.Time < a.origin {
		count.startupFrames, count.startupBytes = count.startupFrames+1, count.startupBytes+uint64(s.Length)
	}
	count.overOmni, s.tap.wasRead = count.overOmni || onAir && s.tap.omni, true
	*count.series.At(a.axis, s.Time) += byteCount(s.Length)
}

// coded tells whether CAOR was heard. Its frames mix control with data, several packets in one.
func (a *analyzer) coded() bool { return a.protocols[protocolKey{"caor", true}] != nil }

func (a *analyzer) learnGateway(subnet netip.Prefix, gateway *node) {
	const maxSubnets = 1 << 16
	if subnet = subnet.Masked(); len(a.subnets) < maxSubnets && !slices.Contains(a.subnets[subnet], gateway) {
		a.subnets[subnet] = append(a.subnets[subnet], gateway)
		a.learned++
	}
}

// gateways are the aircraft known to lead to an address that is no aircraft's.
func (a *analyzer) gateways(host netip.Addr) []*node {
	for bits := host.BitLen(); bits >= 0; bits-- {
		if subnet, _ := host.Prefix(bits); a.subnets[subnet] != nil {
			return a.subnets[subnet]
		}
	}
	return nil
}
