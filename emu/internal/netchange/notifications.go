package netchange

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"

	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/internal/nlwatch"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// nftDeletions has every kind, since nftables packs a transaction's notifications together
// and a filter sees only the first.
var nftDeletions = []uint16{
	nft | unix.NFT_MSG_DELTABLE, nft | unix.NFT_MSG_DELCHAIN, nft | unix.NFT_MSG_DELRULE,
	nft | unix.NFT_MSG_DELSET, nft | unix.NFT_MSG_DELSETELEM,
}

const nft = unix.NFNL_SUBSYS_NFTABLES << 8

var (
	routeNotifications = nlwatch.Subscription{
		Protocol: unix.NETLINK_ROUTE,
		Groups: []int{
			unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_MPLS_ROUTE,
			unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_NEIGH, unix.RTNLGRP_TC,
		},
		Always: []uint16{unix.RTM_NEWLINK, unix.RTM_DELLINK, unix.RTM_DELADDR, unix.RTM_DELRULE},
		// To delete a neighbour, the kernel first marks it as failed. Only that names who asked.
		Requested: []uint16{unix.RTM_DELROUTE, unix.RTM_NEWNEIGH, unix.RTM_DELQDISC, unix.RTM_DELTFILTER},
		Except:    uint32(os.Getpid()), OnlyPIDs: true,
	}
	nftablesNotifications = nlwatch.Subscription{
		Protocol: unix.NETLINK_NETFILTER, Groups: []int{unix.NFNLGRP_NFTABLES}, Requested: nftDeletions, OnlyPIDs: true,
	}
)

// filterPriorities are those of airbed's tc filters: the capture's, and then the switch's.
var filterPriorities = []uint32{capture.MirrorPriority, 80, 85, 86, 87, 171}

const nftTableName = "airbed"

// notified takes a notification from an aircraft's kernel.
func (c *Monitor) notified(aircraft int, m syscall.NetlinkMessage) {
	w := c.aircraft[aircraft]
	switch m.Header.Type {
	case nlwatch.Overrun:
		c.inspect(aircraft)
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		// A bridge tells of its ports under its own family.
		if link, err := netlink.LinkDeserialize(nil, m.Data); err == nil && m.Data[0] == unix.AF_UNSPEC {
			c.noteLink(aircraft, link.Attrs(), m)
		}
	case unix.RTM_DELADDR:
		if s := w.interfaces[int(nl.DeserializeIfAddrmsg(m.Data).Index)]; s != nil {
			c.note(s, addressRemoved.when(hasAddress(s.addresses, attribute(m, unix.SizeofIfAddrmsg, unix.IFA_LOCAL))))
		}
	case unix.RTM_DELQDISC, unix.RTM_DELTFILTER:
		header := nl.DeserializeTcMsg(m.Data)
		onHook := header.Parent != netlink.HANDLE_ROOT && header.Parent>>16 == netlink.HANDLE_CLSACT>>16
		ours := m.Header.Type == unix.RTM_DELQDISC || slices.Contains(filterPriorities, header.Info>>16)
		if s := w.interfaces[int(header.Ifindex)]; s != nil && onHook && ours && c.hasHooks(s) && c.byUser(m.Header.Pid) {
			c.note(s, filtersDeleted)
		}
	case unix.RTM_DELRULE:
		// `ip rule flush` deletes through a second socket, which names no process.
		// But airbed never deletes the kernel's rules.
		if protocol := attribute(m, unix.SizeofRtMsg, unix.FRA_PROTOCOL); len(protocol) == 1 {
			ours := slices.Contains(c.config.Kernel.RouteProtocols, protocol[0]) && c.byUser(m.Header.Pid)
			c.note(w.tables, rulesDeleted.when(ours || protocol[0] == unix.RTPROT_KERNEL))
		}
	default:
		if what := c.tableChange(w, m); what != 0 && c.byUser(m.Header.Pid) {
			c.note(w.tables, what)
		}
	}
}

// hasHooks tells whether the switch or the capture may have tc filters on an interface.
func (c *Monitor) hasHooks(s *subject) bool {
	switched := c.config.Kernel.BeamFilters && c.config.Fleet.Aircraft(s.aircraft).UserRouter == ""
	return (switched || c.config.Captured) &&
		(s.isBeam() || s.built.Name == addr.OmniName || slices.Contains(c.config.Kernel.Interfaces, s.built.Name))
}

func (c *Monitor) noteLink(aircraft int, link *netlink.LinkAttrs, m syscall.NetlinkMessage) {
	interfaces := c.aircraft[aircraft].interfaces
	s, up := interfaces[link.Index], link.RawFlags&unix.IFF_UP != 0
	switch {
	case s == nil:
		if up && slices.Contains(c.config.Kernel.Interfaces, link.Name) {
			interfaces[link.Index] = newSubject(aircraft, link)
		}
	case m.Header.Type != unix.RTM_DELLINK:
		if link.Name != s.built.Name {
			s.newName = link.Name
		}
		c.logSettings(s, link)
		c.note(s, takenDown.when(!up)|renamed.when(link.Name != s.built.Name)|mtuChanged.when(link.MTU != s.built.MTU)|
			macChanged.when(!bytes.Equal(link.HardwareAddr, s.built.HardwareAddr))|
			enslaved.when(link.MasterIndex != s.built.MasterIndex && link.MasterIndex != 0))
	case attribute(m, unix.SizeofIfInfomsg, unix.IFLA_NEW_IFINDEX) != nil:
		c.note(s, moved)
	default:
		c.note(s, deleted)
	}
}

// logSettings records a radio interface's new MTU or MAC address.
// Frames are captured before the interface can refuse them, so the analysis needs these.
func (c *Monitor) logSettings(s *subject, link *netlink.LinkAttrs) {
	mac := link.HardwareAddr.String()
	if !s.isBeam() && s.built.Name != addr.OmniName || link.MTU == s.mtu && mac == s.mac {
		return
	}
	s.mtu, s.mac = link.MTU, mac
	c.config.Event("interface_set", "node", c.config.Fleet.Aircraft(s.aircraft).Config.Name(), "interface", s.built.Name,
		"mtu", s.mtu, "mac", s.mac, "after", float64(c.lastRead.UnixMicro())/1e6)
}

// tableChange tells what a notification has removed of the entries that the testbed relies on.
func (c *Monitor) tableChange(w watched, m syscall.NetlinkMessage) change {
	switch m.Header.Type {
	case unix.RTM_DELROUTE:
		protocol := nl.DeserializeRtMsg(m.Data).Protocol
		var via string
		if index := attribute(m, unix.SizeofRtMsg, unix.RTA_OIF); len(index) == 4 {
			if s := w.interfaces[int(binary.NativeEndian.Uint32(index))]; s != nil {
				via = s.built.Name
			}
		}
		return routesDeleted.when(slices.Contains(c.config.Kernel.RouteProtocols, protocol) ||
			via != "" && (protocol == unix.RTPROT_KERNEL || via == c.config.Kernel.RouteInterface))
	case unix.RTM_NEWNEIGH:
		neighbour, err := netlink.NeighDeserialize(m.Data)
		if err != nil || neighbour.State != netlink.NUD_FAILED {
			return 0
		}
		address, _ := netip.AddrFromSlice(neighbour.IP.To4())
		_, onAircraft := addr.Owner(address)
		return neighboursDeleted.when(addr.ModemNet.Contains(address) || onAircraft && !c.config.Kernel.LearnsMACs)
	}
	if slices.Contains(nftDeletions, m.Header.Type) {
		const header = 4 // struct nfgenmsg, after which each kind names its table by the same attribute
		return nftablesDeleted.when(string(attribute(m, header, unix.NFTA_TABLE_NAME)) == nftTableName+"\x00")
	}
	return 0
}

// inspect stands in for notifications that were lost. It cannot see what was changed and changed back, nor the tables.
func (c *Monitor) inspect(aircraft int) {
	handle := c.config.Fleet.Aircraft(aircraft).Netlink()
	addresses, addressesErr := handle.AddrList(nil, netlink.FAMILY_V4)
	for index, s := range c.aircraft[aircraft].interfaces {
		link, err := handle.LinkByIndex(index)
		if _, gone := err.(netlink.LinkNotFoundError); gone && s.done&moved == 0 {
			c.note(s, deleted)
		} else if err == nil {
			c.noteLink(aircraft, link.Attrs(), syscall.NetlinkMessage{})
		}
		for _, address := range s.addresses {
			c.note(s, addressRemoved.when(addressesErr == nil && !hasAddress(addresses, address.IP)))
		}
	}
}

func hasAddress(addresses []netlink.Addr, ip net.IP) bool {
	return slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return a.IP.Equal(ip) })
}

// attribute gives the value of one of the attributes that follow a message's header, or nil.
func attribute(m syscall.NetlinkMessage, headerSize int, kind uint16) []byte {
	attributes, _ := nl.ParseRouteAttrAsMap(m.Data[min(headerSize, len(m.Data)):])
	return attributes[kind].Value
}
