package daemon

import (
	"fmt"
	"strings"

	"github.com/airbed-net/airbed/emu/internal/flows"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/nodes/addr"
)

// wireGateways gives each gateway its network and hosts. It returns every aircraft and host by name.
func wireGateways(world *scenario.World, network *fabric.Fabric) (map[string]flows.Endpoint, error) {
	endpoints := map[string]flows.Endpoint{}
	for i, a := range world.Scenario.Aircraft {
		endpoints[a.Name] = flows.Endpoint{Namespace: network.Aircraft[i].Namespace, Aircraft: i, Address: addr.Aircraft(i)}
		if len(a.Subnets) == 0 {
			continue
		}
		if err := network.Aircraft[i].AddLAN(a.Subnets); err != nil {
			return nil, fmt.Errorf("gateway %s: %w", a.Name, err)
		}
	}
	for _, host := range world.Hosts() {
		namespace, err := network.Aircraft[host.Gateway].AddHost(host.Address)
		if err != nil {
			return nil, fmt.Errorf("gateway %s: %w", world.Scenario.Aircraft[host.Gateway].Name, err)
		}
		endpoints[host.Name] = flows.Endpoint{Namespace: namespace, Aircraft: host.Gateway, Address: host.Address.Addr()}
	}
	return endpoints, nil
}

// etcHosts makes aircraft's names resolve.
func etcHosts(world *scenario.World) string {
	var hosts strings.Builder
	names := world.Names()
	for i, name := range names {
		fmt.Fprintf(&hosts, "%s\t%s\n", addr.Aircraft(i), name)
	}
	for i, name := range names {
		for b := range world.Beams[i] {
			fmt.Fprintf(&hosts, "%s\t%s.%s\n", addr.Beam(i, b), addr.BeamName(b), name)
		}
		if world.Scenario.Omni != nil {
			fmt.Fprintf(&hosts, "%s\t%s.%s\n", addr.Omni(i), addr.OmniName, name)
		}
	}
	for _, host := range world.Hosts() {
		fmt.Fprintf(&hosts, "%s\t%s\n", host.Address.Addr(), host.Name)
	}
	return hosts.String() + "127.0.0.1\tlocalhost\n::1\tlocalhost\n"
}

// airName is how a command asks for the air's namespace, unless an aircraft or a host has that name.
// "@air" always means it.
const airName = "air"

// find gives an aircraft's index.
func (d *daemon) find(name string) (int, error) {
	if i, found := d.world.Index(name); found {
		return i, nil
	}
	const shown = 12
	names := strings.Join(d.names[:min(shown, len(d.names))], ", ")
	if len(d.names) > shown {
		names += " and more, which 'airbed status' lists"
	}
	return 0, badInput("there is no aircraft %q; there are %s", name, names)
}

// locate finds an aircraft or a host.
func (d *daemon) locate(name string) (flows.Endpoint, error) {
	if endpoint, found := d.endpoints[name]; found {
		return endpoint, nil
	}
	_, err := d.find(name)
	return flows.Endpoint{}, err
}
