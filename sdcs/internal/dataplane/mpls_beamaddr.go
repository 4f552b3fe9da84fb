package dataplane

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
)

// Linux routes by prefix alone. So a packet for a beam's address has its aircraft's
// address while it is routed, and gets its own back before it is labelled. The checksums
// are right again by then. Meanwhile the mark holds the byte that differs, and after it this tag.
var beamMark = []byte{0, 0xab, 0xab, 0xab}

// routeBeamNet adds a route that lets sockets connect. No packet leaves by it.
func (p *mplsPlane) routeBeamNet(prefix netip.Prefix) error {
	route := p.ownRoute(prefix)
	route.Scope, route.MTU = netlink.SCOPE_LINK, addr.IPMTU
	for _, beam := range p.beams { // all, so that it outlives one that a user takes down
		if beam.Attrs().Flags&net.FlagUp != 0 {
			route.MultiPath = append(route.MultiPath, &netlink.NexthopInfo{LinkIndex: beam.Attrs().Index})
		}
	}
	if route.MultiPath == nil {
		return nil
	}
	return p.netlink.RouteReplace(route)
}

func (r *ruleset) addBeamAddresses() error {
	own := addr.Aircraft(r.Index).As4()
	dst := func(offset, length int) *expr.Payload {
		return load(expr.PayloadBaseNetworkHeader, ipDst+offset, length)
	}
	toBeam := slices.Concat(
		compare(dst(0, 2), expr.CmpOpGte, own[0], 1), compare(dst(0, 2), expr.CmpOpLte, own[0], addr.MaxBeams))
	toOthers := slices.Concat(toBeam, compare(dst(2, 2), expr.CmpOpNeq, own[2:]...))
	replace := []expr.Any{
		dst(beamByte, 1), mask([]byte{0xff, 0, 0, 0}, beamMark), setMark,
		&expr.Immediate{Register: register, Data: []byte{0}}, store(ipDst+beamByte, 1),
	}
	hook := func(name string, kind nftables.ChainType, at *nftables.ChainHook, rank nftables.ChainPriority) *nftables.Chain {
		return r.chain(nftables.Chain{Table: r.ip, Name: name, Type: kind, Hooknum: at, Priority: &rank})
	}
	// After the policies, which are for the aircraft's own address and not for its beams'.
	late := *nftables.ChainPriorityMangle + 1
	sent := hook("beam_address_sent", nftables.ChainTypeRoute, nftables.ChainHookOutput, late)
	received := hook("beam_address_received", nftables.ChainTypeFilter, nftables.ChainHookPrerouting, late)
	// A user may have such addresses on another interface, so only what would leave on a beam is touched.
	r.rule(sent, toOthers, named(expr.MetaKeyOIFNAME, anyBeam), replace)
	// An expired packet keeps its address, for "time exceeded" to quote.
	alive := compare(load(expr.PayloadBaseNetworkHeader, ipTTL, 1), expr.CmpOpGt, 1)
	wayOut := &expr.Fib{Register: register, FlagDADDR: true, ResultOIFNAME: true}
	r.rule(received, toOthers, alive, is(wayOut, []byte(anyBeam)...), replace)
	// A packet whose label was popped here comes in through lo, and for those Linux tells no way out.
	addressType := &expr.Fib{Register: register, FlagDADDR: true, ResultADDRTYPE: true}
	r.rule(received, toOthers, alive, named(expr.MetaKeyIIFNAME, "lo\x00"),
		is(addressType, binary.NativeEndian.AppendUint32(nil, unix.RTN_UNICAST)...), replace)

	routed := hook("beam_address_routed", nftables.ChainTypeFilter,
		nftables.ChainHookPostrouting, *nftables.ChainPriorityRaw)
	// What is still addressed to a beam is for one that this aircraft does not have.
	r.rule(routed, toBeam, named(expr.MetaKeyOIFNAME, anyBeam), verdict(expr.VerdictDrop, ""))
	r.rule(routed, []expr.Any{meta(expr.MetaKeyMARK)}, is(mask([]byte{0, 0xff, 0xff, 0xff}, make([]byte, 4)), beamMark...),
		[]expr.Any{meta(expr.MetaKeyMARK), store(ipDst+beamByte, 1)})
	return r.conn.Flush()
}
