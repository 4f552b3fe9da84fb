package edlep

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Outgoing frames are led into a veth pair, where the kernel segments and checksums them.
const (
	sinkName    = "edlep0"
	sinkEndName = "edlep0-end"
)

// firstPriority puts our tc filters ahead of the data plane's.
const firstPriority = 85

// A Diversion is the switch's end.
type Diversion struct {
	sender int
	ports  []port
	sink   int
	tap    *os.File
}

// OpenDiversion must be called in the aircraft's namespace, and so must Set.
func OpenDiversion(config onboard.Config) (_ *Diversion, err error) {
	d := new(Diversion)
	if d.sender, err = packetsock.Open(packetsock.NonBlocking); err != nil {
		return nil, err
	}
	d.ports, err = findPorts(config, d.sender)
	if err = errors.Join(err, prepareToSend(d.sender, received), addSink()); err == nil {
		d.sink, err = packetsock.InterfaceIndex(d.sender, sinkName)
	}
	if err == nil {
		d.tap, err = tap(sinkName)
	}
	if err != nil {
		unix.Close(d.sender)
		return nil, err
	}
	return d, nil
}

// Close leaves the filters for the next switch.
func (d *Diversion) Close() {
	d.tap.Close()
	unix.Close(d.sender)
}

// addSink makes the pair, or finishes the one that an earlier switch made.
func addSink() error {
	sink, end, err := dataplane.AddVeth(new(netlink.Handle), sinkName, sinkEndName, addr.BeamMTU)
	if err != nil {
		return err
	}
	return errors.Join(netlink.LinkSetUp(end), netlink.LinkSetUp(sink))
}

// Listen hands over each control frame that the aircraft sends, with the beam whose session should carry it, until ctx ends.
func (d *Diversion) Listen(ctx context.Context, sent func(beam int, frame dlep.Frame)) error {
	defer context.AfterFunc(ctx, func() { d.tap.Close() })()
	return drain(d.tap, func(frame dlep.Frame) {
		if from, ok := portWith(d.ports, frame, sourceMAC); ok {
			sent(from.session, frame)
		}
	})
}

// Deliver makes a frame from a beam's session arrive on the aircraft.
func (d *Diversion) Deliver(beam int, frame dlep.Frame) {
	to, ok := portWith(d.ports, frame, destinationMAC)
	if !ok || !to.shared {
		to = d.ports[beam]
	}
	send(d.sender, to, frame)
}

// Set starts or ends the diversion of the frames that a beam's session carries.
func (d *Diversion) Set(beam int, on bool) error {
	for _, p := range d.ports {
		if p.session != beam {
			continue
		}
		err := netlink.QdiscAdd(fabric.Clsact(p.index))
		if err != nil && !errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("add a clsact qdisc to %s: %w", p.name, err)
		}
		for i, f := range d.filters(p) {
			if err := f.set(p.index, uint16(firstPriority+i), on); err != nil {
				return fmt.Errorf("set a tc filter on %s (cls_bpf, act_mirred): %w", p.name, err)
			}
		}
	}
	return nil
}

// A filter redirects the frames for which its program does not return 0. Without a redirect, the program returns a verdict.
type filter struct {
	hook     uint32
	program  []bpf.RawInstruction
	redirect *netlink.MirredAction
}

func (d *Diversion) filters(p port) []filter {
	const claim, goOn, drop = math.MaxUint32, math.MaxUint32, uint32(netlink.TC_ACT_SHOT)
	turnBack := netlink.NewMirredAction(p.index)
	turnBack.MirredAction = netlink.TCA_INGRESS_REDIR
	delivered := assemble(claim, marked(received, true, 0), hasMAC(sourceMAC, p.mac, false, 0))
	notFromRadio := assemble(claim, marked(transmitted, false, 0), isControl(0))
	return []filter{
		// What Deliver sends arrives instead. A frame in transit still has the mark, but now our source address.
		{netlink.HANDLE_MIN_EGRESS, delivered, turnBack},
		// Control frames leave only from the radio,
		{netlink.HANDLE_MIN_EGRESS, notFromRadio, netlink.NewMirredAction(d.sink)},
		// and arrive only from it.
		{netlink.HANDLE_MIN_INGRESS, assemble(drop, marked(received, false, goOn), isControl(goOn)), nil},
	}
}

// set writes its own request, since the netlink package has no classic BPF filters.
func (f filter) set(device int, priority uint16, on bool) error {
	request := nl.NewNetlinkRequest(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK)
	if !on {
		request = nl.NewNetlinkRequest(unix.RTM_DELTFILTER, unix.NLM_F_ACK)
	}
	request.AddData(&nl.TcMsg{
		Ifindex: int32(device), Parent: f.hook, Handle: 1,
		Info: netlink.MakeHandle(priority, packetsock.NetworkOrder(unix.ETH_P_ALL)),
	})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bpf")))
	code, err := binary.Append(nil, binary.NativeEndian, f.program)
	if err != nil {
		return err
	}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_BPF_OPS_LEN, nl.Uint16Attr(uint16(len(f.program))))
	options.AddRtAttr(nl.TCA_BPF_OPS, code)
	actions := []netlink.Action{f.redirect}
	if f.redirect == nil {
		options.AddRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT))
	} else if err := netlink.EncodeActions(options.AddRtAttr(nl.TCA_BPF_ACT, nil), actions); err != nil {
		return err
	}
	request.AddData(options)
	if _, err = request.Execute(unix.NETLINK_ROUTE, 0); !on && errors.Is(err, unix.ENOENT) {
		return nil
	}
	return err
}
