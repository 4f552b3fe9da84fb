package tc

import (
	"math"
	"time"

	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// A Handle names a qdisc or a class, as major:minor does for tc.
type Handle uint32

// The parents that every device has.
const (
	Root    Handle = netlink.HANDLE_ROOT
	Ingress Handle = netlink.HANDLE_INGRESS
)

// Major is the handle of a qdisc.
func Major(major int) Handle { return Handle(major << 16) }

// Class is one of the qdisc's classes.
func (h Handle) Class(minor int) Handle { return h&^0xffff | Handle(minor) }

// A Place is where a qdisc or class hangs, and its own handle. Setting a qdisc
// under the handle that it has changes it in place; setting it under another
// replaces it, and drops the frames inside.
type Place struct {
	Device         int
	Parent, Handle Handle
}

const (
	createOrChange = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
	netemLatency64 = 10
	netemSeed      = 14 // older kernels ignore it
)

func (c *Conn) object(action string, message uint16, at Place, info uint32, kind string, options func()) {
	c.request(action, at.Device, message, createOrChange, func() {
		c.words(unix.AF_UNSPEC, uint32(at.Device), uint32(at.Handle), uint32(at.Parent), info)
		c.attributeText(nl.TCA_KIND, kind)
		c.attribute(nl.TCA_OPTIONS, options)
	})
}

// HTB adds an HTB qdisc. Frames for a class that does not exist pass unshaped.
func (c *Conn) HTB(at Place, defaultClass Handle) {
	const version, rateToQuantum, unshapedFrames = 3, 10, 1000
	c.object("add an HTB qdisc (sch_htb)", unix.RTM_NEWQDISC, at, 0, "htb", func() {
		c.attributeWords(nl.TCA_HTB_INIT, version, rateToQuantum, uint32(defaultClass&0xffff), 0, 0)
		c.attributeWords(nl.TCA_HTB_DIRECT_QLEN, unshapedFrames)
	})
}

// An HTBClass has rates in bits a second. Rank 0 borrows first and 7 last.
type HTBClass struct {
	Rate, Ceiling uint64
	Burst         time.Duration
	Rank          int
}

// Class adds or changes an HTB class.
func (c *Conn) Class(at Place, class HTBClass) {
	const tick, quantum = 64 * time.Nanosecond, 2048
	c.object("set an HTB class", unix.RTM_NEWTCLASS, at, 0, "htb", func() {
		c.attribute(nl.TCA_HTB_PARMS, func() {
			for _, rate := range []uint64{class.Rate, class.Ceiling} {
				// Naming the link layer spares the kernel a table of transmission times.
				c.batch = append(c.batch, 0, nl.LINKLAYER_ETHERNET, 0, 0, 0, 0, 0, 0)
				c.words(uint32(min(bytesPerSecond(rate), math.MaxUint32)))
			}
			burst := uint32(class.Burst / tick)
			c.words(burst, burst, quantum, 0, uint32(class.Rank))
		})
		c.attribute64(nl.TCA_HTB_RATE64, bytesPerSecond(class.Rate))
		c.attribute64(nl.TCA_HTB_CEIL64, bytesPerSecond(class.Ceiling))
	})
}

// DeleteClass deletes a class that has no children, and the frames in it.
func (c *Conn) DeleteClass(at Place) {
	c.request("delete an HTB class", at.Device, unix.RTM_DELTCLASS, 0, func() {
		c.words(unix.AF_UNSPEC, uint32(at.Device), uint32(at.Handle), uint32(at.Parent), 0)
	})
}

func bytesPerSecond(rate uint64) uint64 { return max(rate/8, 1) }

// FIFO sets a queue that holds so many bytes.
func (c *Conn) FIFO(at Place, bytes int) {
	c.object("set a bfifo qdisc", unix.RTM_NEWQDISC, at, 0, "bfifo", func() { c.words(uint32(bytes)) })
}

// Prio adds a qdisc with two bands, classes 1 and 2. Frames that no filter claims take the second.
func (c *Conn) Prio(at Place) {
	c.object("add a prio qdisc (sch_prio)", unix.RTM_NEWQDISC, at, 0, "prio", func() {
		const second = 0x01010101
		c.words(2, second, second, second, second)
	})
}

// AddIngress gives a device the qdisc that holds filters for arriving frames.
func (c *Conn) AddIngress(device int) {
	at := Place{device, Ingress, Ingress.Class(0)}
	c.object("add an ingress qdisc (sch_ingress)", unix.RTM_NEWQDISC, at, 0, "ingress", func() {})
}

// Netem is the whole state of a netem qdisc. With Rate 0 frames take no time to send.
type Netem struct {
	Rate  uint64
	Delay time.Duration
	Loss  float64
	Seed  uint64
}

// Netem sets a netem qdisc.
func (c *Conn) Netem(at Place, n Netem) {
	// The limit counts frames in flight, which the sender's rate bounds already.
	const limit = math.MaxInt32
	c.object("set a netem qdisc (sch_netem)", unix.RTM_NEWQDISC, at, 0, "netem", func() {
		c.words(0, limit, uint32(math.Round(n.Loss*math.MaxUint32)), 0, 0, 0)
		c.attribute64(netemLatency64, uint64(n.Delay))
		c.attribute64(netemSeed, n.Seed)
		if n.Rate > 0 {
			rate := bytesPerSecond(n.Rate)
			c.attributeWords(nl.TCA_NETEM_RATE, uint32(min(rate, math.MaxUint32)), 0, 0, 0)
			c.attribute64(nl.TCA_NETEM_RATE64, rate)
		}
	})
}

// A Filter is a classic BPF program, which unlike eBPF loads in a user namespace.
// The program returns a class, or 0 to leave the frame alone.
type Filter struct {
	Program    []bpf.RawInstruction
	Verdicts   bool // the program returns a tc action instead
	RedirectTo int  // the device that sends the frames which the program claims
}

// Filter sets a qdisc's only filter. No frame slips between the old and the new.
func (c *Conn) Filter(device int, qdisc Handle, f Filter) {
	const preference = 1
	allProtocols := packetsock.NetworkOrder(unix.ETH_P_ALL)
	action := "set a filter (cls_bpf)"
	if f.RedirectTo != 0 {
		action = "set a redirect (cls_bpf, act_mirred)"
	}
	c.object(action, unix.RTM_NEWTFILTER, Place{device, qdisc, 1}, preference<<16|uint32(allProtocols), "bpf", func() {
		c.attribute(nl.TCA_BPF_OPS_LEN, func() { c.batch = native.AppendUint16(c.batch, uint16(len(f.Program))) })
		c.attribute(nl.TCA_BPF_OPS, func() {
			for _, i := range f.Program {
				c.batch = append(native.AppendUint16(c.batch, i.Op), i.Jt, i.Jf)
				c.words(i.K)
			}
		})
		if f.Verdicts {
			c.attributeWords(nl.TCA_BPF_FLAGS, nl.TCA_BPF_FLAG_ACT_DIRECT)
		}
		if f.RedirectTo != 0 {
			c.attribute(nl.TCA_BPF_ACT, func() { c.redirect(f.RedirectTo) })
		}
	})
}

func (c *Conn) redirect(device int) {
	const firstAction = 1
	c.attribute(firstAction, func() {
		c.attributeText(nl.TCA_ACT_KIND, "mirred")
		c.attribute(nl.TCA_ACT_OPTIONS, func() {
			const verdict, action = uint32(netlink.TC_ACT_STOLEN), uint32(netlink.TCA_EGRESS_REDIR)
			c.attributeWords(nl.TCA_MIRRED_PARMS, 0, 0, verdict, 0, 0, action, uint32(device))
		})
	})
}

// LimitSegments bounds how many segments TCP hands to a device's queues as one packet.
func (c *Conn) LimitSegments(device, segments int) {
	c.request("limit segmentation", device, unix.RTM_SETLINK, 0, func() {
		c.words(unix.AF_UNSPEC, uint32(device), 0, 0)
		c.attributeWords(unix.IFLA_GSO_MAX_SEGS, uint32(segments))
	})
}
