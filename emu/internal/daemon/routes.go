package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
	"github.com/vishvananda/netlink"
)

// tableLimit is how long a switch may take to show its table.
const tableLimit = 10 * time.Second

// routes gives an aircraft's forwarding entries: its switch's if it has one, and otherwise its kernel's.
func (d *daemon) routes(ctx context.Context, name string) (entries []onboard.Entry, err error) {
	i, err := d.find(name)
	if err != nil {
		return nil, err
	}
	a := d.aircraft[i]
	if d.scenario.Stack != scenario.StackSDABN && !d.scenario.OnOmni() || a.spec.Router != "" {
		return kernelRoutes(a)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", a.config.TableSocket())
	if err != nil {
		return nil, fmt.Errorf("the switch on %s is not running", name)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(tableLimit)) // a Unix socket takes one
	if err := json.NewDecoder(conn).Decode(&entries); err != nil {
		return nil, fmt.Errorf("the switch on %s gave no table, and may be stopped: %w", name, err)
	}
	return entries, nil
}

func kernelRoutes(a *aircraft) ([]onboard.Entry, error) {
	links, err := a.Netlink().LinkList()
	if err != nil {
		return nil, err
	}
	names := map[int]string{}
	for _, link := range links {
		names[link.Attrs().Index] = link.Attrs().Name
	}
	hop := func(index int, gateway net.IP) onboard.Hop {
		neighbour, _ := netip.AddrFromSlice(gateway.To4())
		return onboard.Hop{Interface: names[index], Neighbour: neighbour}
	}
	routes, err := a.Netlink().RouteList(nil, netlink.FAMILY_V4)
	entries := []onboard.Entry{}
	for _, route := range routes {
		prefix, _ := netip.ParsePrefix(route.Dst.String())
		if addr.ModemNet.Contains(prefix.Addr()) {
			continue
		}
		entry := onboard.Entry{Prefix: prefix}
		for _, next := range route.MultiPath {
			entry.Via = append(entry.Via, hop(next.LinkIndex, next.Gw))
		}
		if entry.Via == nil {
			entry.Via = append(entry.Via, hop(route.LinkIndex, route.Gw))
		}
		entries = append(entries, entry)
	}
	return entries, err
}
