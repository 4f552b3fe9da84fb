package daemon

import (
	"fmt"
	"net/netip"

	"github.com/airbed-net/airbed/nodes"
	"github.com/airbed-net/airbed/nodes/addr"
)

// A place is where a program or a socket can be: on an aircraft, or on a host behind one.
type place struct {
	*nodes.Namespace
	aircraft int // itself, or its gateway
	address  netip.Addr
}

// wireGateways gives each gateway its network and hosts.
func (d *daemon) wireGateways() error {
	d.places = map[string]place{}
	for i, a := range d.scenario.Aircraft {
		d.places[a.Name] = place{d.plant.Aircraft[i].Namespace, i, addr.Aircraft(i)}
		if len(a.Subnets) == 0 {
			continue
		}
		if err := d.plant.Aircraft[i].AddLAN(a.Subnets); err != nil {
			return fmt.Errorf("gateway %s: %w", a.Name, err)
		}
	}
	for _, host := range d.world.Hosts() {
		n, err := d.plant.Aircraft[host.Gateway].AddHost(host.Address)
		if err != nil {
			return fmt.Errorf("gateway %s: %w", d.names[host.Gateway], err)
		}
		d.places[host.Name] = place{n, host.Gateway, host.Address.Addr()}
	}
	return nil
}

// airName is how a command asks for the air's namespace, unless an aircraft or a host has that name.
// "@air" always means it.
const airName = "air"

func (d *daemon) locate(name string) (place, error) {
	if p, found := d.places[name]; found {
		return p, nil
	}
	_, err := d.find(name)
	return place{}, err
}
