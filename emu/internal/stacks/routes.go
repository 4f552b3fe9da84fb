package stacks

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// RoutesOf lists an aircraft's forwarding entries: the stack's if it keeps its own, and otherwise the kernel's.
func (s *Stack) RoutesOf(ctx context.Context, a *Aircraft) ([]onboard.Entry, error) {
	if s.Routes == nil || a.UserRouter != "" {
		return kernelRoutes(a)
	}
	return s.Routes(ctx, a)
}

// tableOf reads the entries that the process of that name serves on the aircraft's table socket.
func tableOf(process string) func(context.Context, *Aircraft) ([]onboard.Entry, error) {
	return func(ctx context.Context, a *Aircraft) ([]onboard.Entry, error) {
		entries, err := readSocket[[]onboard.Entry](ctx, a.Config.TableSocket())
		if err != nil {
			return nil, fmt.Errorf("the %s on %s gave no table, and may be stopped: %w", process, a.Config.Name(), err)
		}
		return entries, nil
	}
}

// readSocket reads the one JSON value that a process writes to whoever connects.
func readSocket[Value any](ctx context.Context, path string) (value Value, _ error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return value, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if err = json.NewDecoder(conn).Decode(&value); err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return value, err
}

func kernelRoutes(a *Aircraft) ([]onboard.Entry, error) {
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
