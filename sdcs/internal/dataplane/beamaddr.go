package dataplane

import (
	"fmt"
	"net/netip"

	"github.com/airbed-net/airbed/nodes/addr"
)

// A beam's address differs from its aircraft's in the second byte alone, and takes the aircraft's
// route. A route for each would multiply every table, and the cost of every change, by the beams.
const beamByte = 1

// beamNets cover the addresses of all beams, and nothing that a scenario may use.
var beamNets = func() (nets []netip.Prefix) {
	for size := 1; size < addr.MaxBeams; size *= 2 {
		nets = append(nets, netip.PrefixFrom(addr.Beam(0, size-1), 16-len(nets)).Masked())
	}
	return append(nets, netip.PrefixFrom(addr.Beam(0, addr.MaxBeams-1), 16).Masked())
}()

// routedAs gives the address whose route a destination takes.
func routedAs(dst [4]byte) netip.Addr {
	if dst[0] == 10 && dst[beamByte] <= addr.MaxBeams {
		dst[beamByte] = 0
	}
	return netip.AddrFrom4(dst)
}

// routeBeamNets gives the kernel a route for the beams' addresses, without which it would not send to them.
func routeBeamNets(add func(netip.Prefix) error) error {
	for _, prefix := range beamNets {
		if err := add(prefix); err != nil {
			return fmt.Errorf("add the route to the beams in %v: %w", prefix, err)
		}
	}
	return nil
}
