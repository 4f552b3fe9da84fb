package fabric

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const loopbackIndex = 1

// Interface indexes are chosen, not looked up, which saves two requests a
// beam. They start above those of the fallback tunnels that a kernel may add.
const (
	firstIndex    = 100
	firstAirIndex = 1000
	omniSlot      = addr.MaxBeams
)

func portAt(aircraft, slot int) Port {
	return Port{Index: firstIndex + slot, AirIndex: firstAirIndex + aircraft*(omniSlot+1) + slot}
}

func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index, Name: "-"}}
}

// vethEnd is one end of a pair that is yet to be made.
type vethEnd struct {
	in    *Namespace
	index int
	name  string
	mac   net.HardwareAddr
}

func (f *Fabric) addAircraft(i int, spec Spec) error {
	n, err := newConfiguredNamespace(true)
	if err != nil {
		return err
	}
	a := &Aircraft{Namespace: n}
	f.Aircraft[i] = a
	if err := n.addAddress(loopbackIndex, addr.Aircraft(i), 32); err != nil {
		return err
	}
	if spec.BeamsOf != nil {
		spec.Beams = min(spec.Beams, spec.BeamsOf[i])
	}
	var pairs [][2]vethEnd
	for b := range spec.Beams {
		port := portAt(i, b)
		a.Beams = append(a.Beams, port)
		pairs = append(pairs, [2]vethEnd{
			{n, port.Index, addr.BeamName(b), addr.BeamMAC(i, b)},
			{f.Air, port.AirIndex, addr.AirName(i, b), addr.ModemMAC(i, b)},
		})
	}
	if spec.Omni {
		port := portAt(i, omniSlot)
		a.Omni = &port
		pairs = append(pairs, [2]vethEnd{
			{n, port.Index, addr.OmniName, addr.OmniMAC(i)},
			{f.Air, port.AirIndex, addr.AirOmniName(i), addr.ModemMAC(i, omniSlot)},
		})
	}
	for side, in := range []*Namespace{n, f.Air} {
		if err := in.Do(func() error { return bringUp(pairs, side) }); err != nil {
			return err
		}
	}
	for b, port := range a.Beams {
		err := errors.Join(
			n.addAddress(port.Index, addr.Beam(i, b), 32),
			n.addAddress(port.Index, addr.Router(i, b), 30),
			f.Air.addAddress(port.AirIndex, addr.Modem(i, b), 30),
			n.addNeighbour(port.Index, addr.Modem(i, b), addr.ModemMAC(i, b)),
			f.Air.addNeighbour(port.AirIndex, addr.Router(i, b), addr.BeamMAC(i, b)),
		)
		if err != nil {
			return fmt.Errorf("address %s: %w", addr.BeamName(b), err)
		}
		if spec.Hooks {
			// Whatever needs the qdisc tries again, and reports the error.
			_ = AddClsact(n, port.Index)
		}
	}
	if a.Omni != nil {
		return n.addAddress(a.Omni.Index, addr.Omni(i), 32)
	}
	return nil
}

// bringUp brings up one side of each pair, from inside that side's namespace. The first side makes the pairs.
func bringUp(pairs [][2]vethEnd, side int) error {
	fd, err := ioctlSocket()
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	for _, pair := range pairs {
		end := pair[side]
		if side == 0 {
			if err := addVeth(end, pair[1]); err != nil {
				return fmt.Errorf("add the veth pair of %s: %w", end.name, err)
			}
		}
		if err := disableOffloads(fd, end.name, allOffloads...); err != nil {
			return fmt.Errorf("turn off the offloads of %s: %w", end.name, err)
		}
		if err := end.in.netlink.LinkSetUp(device(end.index)); err != nil {
			return fmt.Errorf("bring up %s: %w", end.name, err)
		}
	}
	return nil
}

// addVeth makes a pair from inside near's namespace. netlink.LinkAdd cannot choose the peer's index.
func addVeth(near, far vethEnd) error {
	attributes := func(end vethEnd) []*nl.RtAttr {
		list := []*nl.RtAttr{
			nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(end.name)),
			nl.NewRtAttr(unix.IFLA_MTU, nl.Uint32Attr(addr.BeamMTU)),
			nl.NewRtAttr(unix.IFLA_NUM_TX_QUEUES, nl.Uint32Attr(1)),
			nl.NewRtAttr(unix.IFLA_NUM_RX_QUEUES, nl.Uint32Attr(1)),
		}
		if end.mac != nil {
			list = append(list, nl.NewRtAttr(unix.IFLA_ADDRESS, end.mac))
		}
		return list
	}
	request := nl.NewNetlinkRequest(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK)
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(near.index)
	request.AddData(header)
	for _, a := range attributes(near) {
		request.AddData(a)
	}
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("veth"))
	peer := info.AddRtAttr(nl.IFLA_INFO_DATA, nil).AddRtAttr(nl.VETH_INFO_PEER, nil)
	nl.NewIfInfomsgChild(peer, unix.AF_UNSPEC).Index = int32(far.index)
	for _, a := range attributes(far) {
		peer.AddChild(a)
	}
	peer.AddRtAttr(unix.IFLA_NET_NS_FD, nl.Uint32Attr(uint32(far.in.ns.Fd())))
	request.AddData(info)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func (n *Namespace) addAddress(index int, a netip.Addr, bits int) error {
	ipnet := &net.IPNet{IP: a.AsSlice(), Mask: net.CIDRMask(bits, 32)}
	return n.netlink.AddrAdd(device(index), &netlink.Addr{IPNet: ipnet})
}

// addNeighbour adds a permanent entry, which does not count against the host-wide limit.
func (n *Namespace) addNeighbour(index int, a netip.Addr, mac net.HardwareAddr) error {
	return n.netlink.NeighSet(&netlink.Neigh{
		LinkIndex: index, IP: a.AsSlice(), HardwareAddr: mac, State: netlink.NUD_PERMANENT,
	})
}
