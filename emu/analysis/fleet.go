package analysis

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/nodes/addr"
)

// A node is an aircraft, or the place where somebody else's capture was taken.
type node struct {
	name     string
	aircraft int // its index, or -1
	links    []*link

	captured bool
	header   capture.Header
	files    []*capfile.File
	// first and last are the times between which its capture is known to have run.
	first, last int64
	ended       bool // its file says so
	closed      bool // a merged file has been told so
	// hasDLEP says that its DLEP sessions were seen from their start, and so all its links.
	hasDLEP       bool
	dlepTruncated bool // a snap length has hidden some of what they said
	stopped       bool // its file says that the testbed outlived the capture
	notes         Notes
}

// endedEarly tells whether a node's capture stopped, or its file is cut off.
func (n *node) endedEarly() bool {
	return n.stopped || slices.ContainsFunc(n.files, func(f *capfile.File) bool { return f.Problem != nil })
}

// hasMoreFrames tells whether any of a node's files is still being read.
func (n *node) hasMoreFrames() bool {
	return slices.ContainsFunc(n.files, func(f *capfile.File) bool { return !f.Done })
}

// A tap is an interface of a capture.
type tap struct {
	*capfile.Interface
	node    *node
	name    string
	omni    bool
	holder  **capfile.File // the file that is giving this interface's frames
	modem   dissect.Modem
	missed  uint64
	uncut   bool // its modem's frames come whole as well
	wifi    dissect.WiFi
	unread  unread
	wasRead bool // at least one frame
}

// captureSet is the nodes and interfaces that were captured, and when frames were missed.
type captureSet struct {
	nodes     []*node
	byIndex   [addr.MaxAircraft]*node
	byName    map[string]*node
	points    map[point]*node
	gap, omni *node
	captures  int // nodes that have one
	taps      []*tap
	tapsOf    map[*capfile.File][]*tap
	holders   map[string]**capfile.File
	named     map[uint16]namedFlow // by port
	section   *string              // the first comment of the section whose headers these are
	headers   map[string]capture.Header

	misses     []span // by their ends
	unreadable spans
	truncated  uint64 // frames that end before the packet can be told from others

	merger *merger // also gets the statistics, if not nil
}

const defaultBuffer = 256 << 10

func newCaptureSet() captureSet {
	return captureSet{
		byName: map[string]*node{}, points: map[point]*node{},
		holders: map[string]**capfile.File{}, named: map[uint16]namedFlow{},
		tapsOf: map[*capfile.File][]*tap{}, gap: &node{name: Gap, aircraft: -1}, omni: &node{name: "omni", aircraft: -1},
	}
}

// aircraftAt gives an aircraft, which goes by its address until its own capture names it.
func (f *captureSet) aircraftAt(index int) *node {
	if f.byIndex[index] == nil {
		f.byIndex[index] = &node{name: addr.Aircraft(index).String(), aircraft: index}
		f.nodes = append(f.nodes, f.byIndex[index])
	}
	return f.byIndex[index]
}

// owner gives the aircraft that has an address, or nil. Outside a testbed, addresses mean nothing.
func (f *captureSet) owner(a netip.Addr) *node {
	if index, ok := addr.Owner(a); ok && len(f.byName) > 0 {
		return f.aircraftAt(index)
	}
	return nil
}

// ownerOfMAC gives the aircraft that has a MAC address, or the gap.
func (f *captureSet) ownerOfMAC(mac []byte) *node {
	index := int(mac[4])<<8 | int(mac[5]) - 1
	if mac[0] == 0x02 && mac[1] == 0xab && index >= 0 && index < addr.MaxAircraft {
		return f.aircraftAt(index)
	}
	return f.gap
}

func isModem(mac []byte) bool { return mac[0] == 0x02 && mac[1] == 0xab && mac[2] == 0x01 }

// toModem tells whether a frame stays between an aircraft and its modem.
func toModem(p *dissect.Packet, protocol string) bool {
	return isModem(p.SrcMAC) || isModem(p.DstMAC) || protocol == "dlep" && p.Dst.IsMulticast()
}

// A namedFlow is one of the scenario's, with those of its aircraft whose captures say so.
type namedFlow struct {
	name           string
	source, target *node
}

func (f *captureSet) nameFlow(flow capture.FlowName, aircraft int) {
	named := f.named[flow.Port]
	if named.name = flow.Name; flow.Begins {
		named.source = f.aircraftAt(aircraft)
	}
	if flow.Ends {
		named.target = f.aircraftAt(aircraft)
	}
	f.named[flow.Port] = named
}

func (f *captureSet) readHeaders(comments []string) {
	if len(comments) > 0 && f.section == &comments[0] {
		return
	}
	f.section, f.headers = nil, map[string]capture.Header{}
	for _, comment := range comments {
		f.section = &comments[0]
		// mergecap keeps the first input's header, and drops the others' and all counts of missed frames.
		if strings.Contains(comment, "File created by merging") {
			continue
		}
		for line := range strings.Lines(comment) {
			var h capture.Header
			if json.Unmarshal([]byte(line), &h) == nil && h.Version > 0 && h.Index >= 0 && h.Index < addr.MaxAircraft {
				f.headers[h.Aircraft] = h
				for _, flow := range h.Flows {
					f.nameFlow(flow, h.Index)
				}
			}
		}
	}
}

// Interface finds the node that an interface belongs to.
func (f *captureSet) Interface(i *capfile.Interface) {
	f.readHeaders(i.Comments)
	t := &tap{Interface: i, name: i.Name, holder: new(*capfile.File)}
	colon := strings.LastIndexByte(i.Description, ':')
	if header, ok := f.headers[i.Description[:max(colon, 0)]]; ok && colon > 0 && i.LinkType == dissect.LinkEthernet {
		t.node, t.name = f.aircraftAt(header.Index), i.Description[colon+1:]
		t.omni = t.name == addr.OmniName
		header.Buffer = cmp.Or(header.Buffer, defaultBuffer)
		header.Partial = header.Partial || t.node.header.Partial
		t.node.name, t.node.header, f.byName[header.Aircraft] = header.Aircraft, header, t.node
		port := fmt.Sprint(header.Index, t.name)
		t.holder = cmp.Or(f.holders[port], t.holder)
		f.holders[port] = t.holder
	} else {
		t.node = f.pointOf(i)
	}
	if !t.node.captured {
		t.node.captured = true
		f.captures++
	}
	if !slices.Contains(t.node.files, i.File) {
		t.node.files = append(t.node.files, i.File)
	}
	f.taps, f.tapsOf[i.File] = append(f.taps, t), append(f.tapsOf[i.File], t)
}

// A point is where a capture without our header was taken.
type point struct {
	file *capfile.File
	name string
}

// pointOf takes a file for one point, unless its interfaces still say which aircraft's they were.
func (f *captureSet) pointOf(i *capfile.Interface) *node {
	at := point{file: i.File}
	at.name, _ = stem(i.File.Name)
	if aircraft, port, _ := strings.Cut(i.Description, ":"); port == addr.OmniName || strings.HasPrefix(port, "beam") {
		at.name = aircraft
	}
	if f.points[at] == nil {
		n := &node{name: at.name, aircraft: -1}
		if slices.ContainsFunc(f.nodes, func(other *node) bool { return other.name == n.name }) {
			n.name = i.File.Name
		}
		f.nodes, f.points[at] = append(f.nodes, n), n
	}
	return f.points[at]
}

// claim refuses a second capture of one interface, unless it goes on where the first ended.
func (t *tap) claim(frame *capfile.Frame) error {
	if holder := *t.holder; holder != t.File {
		if holder != nil && !holder.Done {
			return fmt.Errorf("%s and %s both hold %s:%s, whose frames would count twice; give one of them",
				holder.Name, t.File.Name, t.node.name, t.name)
		}
		*t.holder = t.File
	}
	t.node.first, t.node.last = cmp.Or(t.node.first, frame.Time), max(t.node.last, frame.Time)
	return nil
}

// place finds a frame's direction, peer and link. It is false for one that an aircraft only overheard.
func (a *analyzer) place(s *observation) bool {
	here, sender, receiver := s.tap.node, a.ownerOfMAC(s.header.SrcMAC), a.ownerOfMAC(s.header.DstMAC)
	if s.dir = s.Direction; s.dir == capfile.Undirected {
		if s.dir = capfile.Inbound; sender == here {
			s.dir = capfile.Outbound
		}
	}
	if s.dir == capfile.Outbound {
		if s.peer = receiver; s.tap.omni {
			s.link = here.linkTo(a.omni)
		} else if receiver != a.gap {
			s.link = here.linkTo(receiver)
		} else {
			s.link = here.linkOn(s.tap, a.gap)
		}
		return true
	}
	if s.peer = sender; s.tap.omni {
		s.link = sender.linkTo(a.omni)
	} else {
		s.link = sender.linkTo(here)
	}
	return receiver == here || receiver == a.gap
}
