package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/fabric"
)

const (
	mirrorName = "mirror0"
	// mirrorPriority is ahead of every filter by which airbed's own stack takes packets away.
	mirrorPriority = 70
)

// A Mirror copies the packets that an aircraft's own programs and hosts send, as they come to their
// first queue. No packet socket can see them there, since a device's taps come after its queues. So a
// tc filter copies them to a veth pair, whose far end is in the air, where the Recorder listens.
type Mirror struct {
	airIndex int
	rawIP    bool
	index    int // on the aircraft
	aircraft *fabric.Namespace
	program  []unix.SockFilter
	news     *os.File // of the aircraft's devices; nil unless one is awaited
}

// MirrorOptions say where an aircraft's packets first queue, and which of them to copy.
type MirrorOptions struct {
	Aircraft, Fleet int // its index, and how many there are
	// Devices are the indexes of those whose outgoing packets are copied.
	Devices []int
	// Entry is the device, if any, by which packets reach the stack's own forwarding. It need not exist yet.
	Entry Entry
	// Ports of the scenario's flows, from FirstPort on, are left out: those packets carry their own numbers and times.
	FirstPort, Ports int
}

// An Entry is a device that an on-board process makes.
type Entry struct {
	Name    string
	Ingress bool // packets arrive on it
	RawIP   bool // they have no Ethernet header, and go on to the omnidirectional channel
}

// NewMirror begins to copy. The copying lasts as long as the aircraft, unless a user removes it.
func NewMirror(air, aircraft *fabric.Namespace, options MirrorOptions) (*Mirror, error) {
	m := &Mirror{aircraft: aircraft, rawIP: options.Entry.RawIP, program: mirrorProgram(options)}
	if err := m.addPair(air, "n"+strconv.Itoa(options.Aircraft+1)+"mirror"); err != nil {
		return nil, fmt.Errorf("add %s: %w", mirrorName, err)
	}
	for _, device := range options.Devices {
		if err := m.attach(device, netlink.HANDLE_MIN_EGRESS); err != nil {
			return nil, err
		}
	}
	if options.Entry.Name != "" {
		if err := m.await(options.Entry); err != nil {
			return nil, fmt.Errorf("watch for %s: %w", options.Entry.Name, err)
		}
	}
	return m, nil
}

// addPair lets the kernel choose the indexes. In the air they are below those of the beams, which the relay listens to.
func (m *Mirror) addPair(air *fabric.Namespace, airName string) error {
	var inside netns.NsHandle
	if err := m.aircraft.Do(func() (err error) { inside, err = netns.Get(); return err }); err != nil {
		return err
	}
	defer inside.Close()
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.PeerNamespace = airName, mirrorName, netlink.NsFd(inside)
	pair.MTU, pair.NumTxQueues, pair.NumRxQueues = wholeFrame, 1, 1
	// The end that is raised second can send at once.
	pair.Flags = net.FlagUp
	if err := air.Netlink().LinkAdd(pair); err != nil {
		return err
	}
	near, err := m.aircraft.Netlink().LinkByName(mirrorName)
	if err != nil {
		return err
	}
	m.airIndex, m.index = pair.Index, near.Attrs().Index
	// Without checksum offload the kernel segments and checksums a copy just as it will the packet.
	err = m.aircraft.Do(func() error {
		tool, err := ethtool.NewEthtool()
		if err != nil {
			return err
		}
		defer tool.Close()
		return tool.Change(mirrorName, map[string]bool{"tx-checksum-ip-generic": false})
	})
	return errors.Join(err, m.aircraft.Netlink().LinkSetUp(near))
}

// attach adds the filter. Package netlink cannot write one in classic BPF, which alone loads without root.
func (m *Mirror) attach(device int, hook uint32) error {
	err := m.aircraft.Netlink().QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: device, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}})
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("add a clsact qdisc (sch_ingress): %w", err)
	}
	code, _ := binary.Append(nil, binary.NativeEndian, m.program) // its fields have fixed sizes
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(m.program))))
	options.AddRtAttr(nl.TCA_BPF_OPS, code)
	action := netlink.NewMirredAction(m.index)
	action.MirredAction, action.Action = netlink.TCA_EGRESS_MIRROR, netlink.TC_ACT_UNSPEC // later filters still run
	if err := netlink.EncodeActions(options.AddRtAttr(nl.TCA_BPF_ACT, nil), []netlink.Action{action}); err != nil {
		return err
	}
	request := nl.NewNetlinkRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{
		Ifindex: int32(device), Handle: 1, Parent: hook, Info: netlink.MakeHandle(mirrorPriority, nl.Swap16(unix.ETH_P_ALL)),
	})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	request.AddData(options)
	if err := m.aircraft.Do(func() error { _, err := request.Execute(unix.NETLINK_ROUTE, 0); return err }); err != nil {
		return fmt.Errorf("add a filter (cls_bpf, act_mirred): %w", err)
	}
	return nil
}

// await attaches the filter to a device whenever one of its name is made.
// Where that fails, the analysis finds that the copies are missing and says so.
func (m *Mirror) await(entry Entry) error {
	var fd int
	err := m.aircraft.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		return err
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		return errors.Join(err, unix.Close(fd))
	}
	m.news = os.NewFile(uintptr(fd), "link news")
	hook := uint32(netlink.HANDLE_MIN_EGRESS)
	if entry.Ingress {
		hook = netlink.HANDLE_MIN_INGRESS
	}
	go func() {
		// A device's name is the first attribute of its message, whose rest is not needed.
		message, name, attached := make([]byte, 64), nl.ZeroTerminated(entry.Name), 0
		const nameAt = unix.SizeofNlMsghdr + unix.SizeofIfInfomsg + unix.SizeofRtAttr
		for {
			_, err := m.news.Read(message)
			if err != nil && !errors.Is(err, unix.ENOBUFS) {
				return
			}
			if err == nil && !slices.Equal(message[nameAt:][:len(name)], name) {
				continue
			}
			link, err := m.aircraft.Netlink().LinkByName(entry.Name)
			if err == nil && link.Attrs().Index != attached && m.attach(link.Attrs().Index, hook) == nil {
				attached = link.Attrs().Index
			}
		}
	}()
	return nil
}

// Close stops watching for the entry.
func (m *Mirror) Close() {
	if m != nil && m.news != nil {
		m.news.Close()
	}
}
