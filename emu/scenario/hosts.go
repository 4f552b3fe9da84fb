package scenario

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/internal/strict"
)

// A Host is a machine on a gateway's own network.
type Host struct {
	Name    string
	Gateway int          // an aircraft's index
	Address netip.Prefix // its own, with the length of the gateway's first subnet
}

// Hosts gives the hosts behind every gateway. The gateway has a subnet's first address, and its hosts the next.
func (w *World) Hosts() (hosts []Host) {
	for i, a := range w.Scenario.Aircraft {
		for k, name := range a.Hosts {
			address := a.Subnets[0].Addr().Next().Next()
			for range k {
				address = address.Next()
			}
			hosts = append(hosts, Host{name, i, netip.PrefixFrom(address, a.Subnets[0].Bits())})
		}
	}
	return hosts
}

func (s *Scenario) isHost(name string) bool {
	return slices.ContainsFunc(s.Aircraft, func(a Aircraft) bool { return slices.Contains(a.Hosts, name) })
}

// checkHosts is given the names of all aircraft.
func (s *Scenario) checkHosts(names []string) error {
	taken := map[string]bool{}
	for _, name := range names {
		taken[strings.ToLower(name)] = true
	}
	for i, a := range s.Aircraft {
		path := strict.Item("aircraft", i) + ".hosts"
		if len(a.Hosts) == 0 {
			continue
		}
		if len(a.Subnets) == 0 {
			return s.errorf(path, "hosts live in the gateway's first subnet; add one, like `subnets: [192.168.1.0/24]`")
		}
		lan := a.Subnets[0]
		if room := 1<<(32-lan.Bits()) - 3; lan.Bits() == 0 || len(a.Hosts) > room {
			return s.errorf(path, "%v cannot hold the gateway and %d hosts; put a subnet like 192.168.1.0/24 first",
				lan, len(a.Hosts))
		}
		for j, other := range s.Aircraft {
			if j != i && slices.Contains(other.Subnets, lan) {
				return s.errorf(path, "%s also leads to %v, but has no wire to these hosts; give them a subnet of their own",
					other.Name, lan)
			}
		}
		for k, name := range a.Hosts {
			if err := checkName(name); err != nil {
				return s.errorf(strict.Item(path, k), "%w", err)
			}
			if taken[strings.ToLower(name)] {
				return s.errorf(strict.Item(path, k), "an aircraft or another host is already called %s", name)
			}
			taken[strings.ToLower(name)] = true
		}
	}
	return nil
}
