// Package capture records frames at the air's end of each beam and writes them
// as the aircraft saw them: a frame leaves after its queue, and arrives after
// its flight. Capturing there keeps labels that a data plane pops before any
// tap on the aircraft could see them. A Mirror adds when a user's packet came to its first queue.
package capture

import (
	"encoding/json"
	"net"

	"github.com/airbed-net/airbed/emu/internal/pcapng"
)

// A Header is the comment of a file's section, as JSON. It makes the pcaps of a run enough to analyse it.
type Header struct {
	Version  int        `json:"airbed"`
	Aircraft string     `json:"aircraft"`
	Index    int        `json:"index"`             // see package addr
	Flows    []FlowName `json:"flows"`             // that begin or end on this aircraft
	Buffer   int64      `json:"buffer"`            // bytes in each of a beam's queues
	Live     bool       `json:"live,omitempty"`    // it began after the testbed did
	Partial  bool       `json:"partial,omitempty"` // it has a filter, or not every interface
}

// A FlowName names the flow that uses a UDP port.
type FlowName struct {
	Name string `json:"name"`
	Port uint16 `json:"port"`
	// Begins and Ends are also set where the flow's end is a host behind the aircraft.
	Begins bool `json:"begins,omitempty"`
	Ends   bool `json:"ends,omitempty"`
}

// An Interface is one of an aircraft's ports.
type Interface struct {
	Name     string
	MAC      net.HardwareAddr
	AirIndex int
}

// A Source is what one file records.
type Source struct {
	Header     Header
	Interfaces []Interface
	Mirror     *Mirror // may be nil
}

func appendPreamble(b []byte, source Source, snapLen int) []byte {
	const ethernet = 1
	header := source.Header
	header.Version = 1
	comment, _ := json.Marshal(header)
	// The flows that do not fit go by their ports.
	for len(comment) > pcapng.MaxOption {
		header.Flows = header.Flows[:len(header.Flows)*9/10]
		comment, _ = json.Marshal(header)
	}
	b = pcapng.AppendSection(b, string(comment))
	for _, i := range source.Interfaces {
		b = pcapng.Interface{
			LinkType: ethernet, SnapLen: uint32(snapLen),
			Name: i.Name, Description: header.Aircraft + ":" + i.Name, MAC: i.MAC,
		}.Append(b)
	}
	return b
}

func appendPacket(b []byte, block uint32, iface int, f frame) []byte {
	p := pcapng.Packet{
		Block: block, Interface: iface, UnixNano: f.unixNano, Data: f.data, Length: f.length, Direction: pcapng.Outbound,
	}
	if f.toAircraft {
		p.Direction = pcapng.Inbound
	}
	return p.Append(b)
}

// appendMissed records how many frames the capture has missed so far. All files
// of a run share one kernel buffer, which cannot say whose frames they were, so
// each file carries the whole count, on its first interface.
func appendMissed(b []byte, unixNano int64, missed uint64, stopped bool) []byte {
	const comment = "frames missed by the whole capture, on any aircraft"
	return pcapng.Statistics{UnixNano: unixNano, Missed: missed, Stopped: stopped, Comment: comment}.Append(b)
}
