package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"runtime"
	"strconv"
	"sync"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/fabric"
)

const (
	mirrorName = "mirror0"
	// MirrorPriority is ahead of every filter by which airbed's own stack takes packets away.
	MirrorPriority = 70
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

	mu       sync.Mutex
	attached int // the index of the Entry that has the filter, or 0
}

// MirrorOptions say where an aircraft's packets first queue, and which of them to copy.
type MirrorOptions struct {
	// Beams and Omni say on which of the aircraft's ports the outgoing packets are copied.
	Beams, Omni bool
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

// AddMirrors gives each aircraft a Mirror, which copies for as long as the aircraft lasts, unless a user removes it.
// An Entry gets the filter whenever it is made, until stop returns. After an error, the Mirrors that failed are nil.
func AddMirrors(f *fabric.Fabric, options MirrorOptions) (_ []*Mirror, stop func(), _ error) {
	mirrors := make([]*Mirror, len(f.Aircraft))
	var group errgroup.Group
	group.SetLimit(2 * runtime.NumCPU())
	for i := range mirrors {
		group.Go(func() (err error) {
			mirrors[i], err = newMirror(f, i, options)
			return err
		})
	}
	err := group.Wait()
	if options.Entry.Name == "" {
		return mirrors, func() {}, err
	}
	stop, watchErr := watchEntry(f.Air, mirrors, options.Entry)
	if watchErr != nil {
		return make([]*Mirror, len(mirrors)), func() {}, fmt.Errorf("watch for %s: %w", options.Entry.Name, watchErr)
	}
	return mirrors, stop, err
}

func newMirror(f *fabric.Fabric, index int, options MirrorOptions) (*Mirror, error) {
	a := f.Aircraft[index]
	m := &Mirror{aircraft: a.Namespace, rawIP: options.Entry.RawIP, program: mirrorProgram(options, index, len(f.Aircraft))}
	if err := m.addPair(f.Air, "n"+strconv.Itoa(index+1)+"mirror"); err != nil {
		return nil, fmt.Errorf("add %s: %w", mirrorName, err)
	}
	var ports []fabric.Port
	if options.Beams {
		ports = append(ports, a.Beams...)
	}
	if options.Omni && a.Omni != nil {
		ports = append(ports, *a.Omni)
	}
	for _, port := range ports {
		if err := m.attach(port.Index, netlink.HANDLE_MIN_EGRESS); err != nil {
			return nil, err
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
	err = fabric.DisableChecksumOffload(m.aircraft, mirrorName)
	return errors.Join(err, m.aircraft.Netlink().LinkSetUp(near))
}

// attach adds the filter. Package netlink cannot write one in classic BPF, which alone loads without root.
func (m *Mirror) attach(device int, hook uint32) error {
	if err := fabric.AddClsact(m.aircraft, device); err != nil {
		return err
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
		Ifindex: int32(device), Handle: 1, Parent: hook, Info: netlink.MakeHandle(MirrorPriority, nl.Swap16(unix.ETH_P_ALL)),
	})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	request.AddData(options)
	if err := m.aircraft.Do(func() error { _, err := request.Execute(unix.NETLINK_ROUTE, 0); return err }); err != nil {
		return fmt.Errorf("add a filter (cls_bpf, act_mirred): %w", err)
	}
	return nil
}
