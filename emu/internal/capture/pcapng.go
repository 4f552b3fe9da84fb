// Package capture records frames at the air's end of each beam and writes them
// as the aircraft saw them: a frame leaves after its queue, and arrives after
// its flight. Capturing there keeps labels that a data plane pops before any
// tap on the aircraft could see them.
package capture

import (
	"encoding/binary"
	"encoding/json"
	"net"
)

// Block types and option codes of pcapng (draft-ietf-opsawg-pcapng).
const (
	blockSection    = 0x0a0d0d0a
	blockInterface  = 1
	blockStatistics = 5
	blockPacket     = 6

	optionComment     = 1
	optionApplication = 4 // of a section
	optionName        = 2 // of an interface
	optionDescription = 3
	optionMAC         = 6
	optionResolution  = 9
	optionFlags       = 2 // of a packet
	optionMissed      = 7 // of statistics: isb_osdrop

	flagInbound  = 1
	flagOutbound = 2
)

var le = binary.LittleEndian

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
}

func openBlock(b []byte, kind uint32) (_ []byte, start int) {
	return le.AppendUint32(le.AppendUint32(b, kind), 0), len(b)
}

// closeBlock ends the options and writes the length at both ends.
func closeBlock(b []byte, start int) []byte {
	size := uint32(len(b) - start + 8)
	le.PutUint32(b[start+4:], size)
	return le.AppendUint32(le.AppendUint32(b, 0), size)
}

func appendPadded(b, data []byte) []byte {
	var zeros [3]byte
	return append(append(b, data...), zeros[:-len(data)&3]...)
}

func appendOption(b []byte, code uint16, value []byte) []byte {
	return appendPadded(le.AppendUint16(le.AppendUint16(b, code), uint16(len(value))), value)
}

func appendTime(b []byte, unixNano int64) []byte {
	return le.AppendUint32(le.AppendUint32(b, uint32(unixNano>>32)), uint32(unixNano))
}

func appendPreamble(b []byte, source Source, snapLen int) []byte {
	const byteOrder, version, ethernet, nanoseconds, maxOption = 0x1a2b3c4d, 1, 1, 9, 0xffff
	b, start := openBlock(b, blockSection)
	b = le.AppendUint64(le.AppendUint32(le.AppendUint32(b, byteOrder), version), ^uint64(0))
	header := source.Header
	header.Version = 1
	comment, _ := json.Marshal(header)
	// The flows that do not fit go by their ports.
	for len(comment) > maxOption {
		header.Flows = header.Flows[:len(header.Flows)*9/10]
		comment, _ = json.Marshal(header)
	}
	b = appendOption(b, optionComment, comment)
	b = closeBlock(appendOption(b, optionApplication, []byte("airbed")), start)
	for _, i := range source.Interfaces {
		b, start = openBlock(b, blockInterface)
		b = le.AppendUint32(le.AppendUint32(b, ethernet), uint32(snapLen))
		b = appendOption(b, optionName, []byte(i.Name))
		b = appendOption(b, optionDescription, []byte(header.Aircraft+":"+i.Name))
		b = appendOption(b, optionMAC, i.MAC)
		b = closeBlock(appendOption(b, optionResolution, []byte{nanoseconds}), start)
	}
	return b
}

func appendPacket(b []byte, iface int, f frame) []byte {
	b, start := openBlock(b, blockPacket)
	b = appendTime(le.AppendUint32(b, uint32(iface)), f.unixNano)
	b = appendPadded(le.AppendUint32(le.AppendUint32(b, uint32(len(f.data))), uint32(f.length)), f.data)
	flags := [4]byte{flagOutbound}
	if f.toAircraft {
		flags[0] = flagInbound
	}
	return closeBlock(appendOption(b, optionFlags, flags[:]), start)
}

// appendMissed records how many frames the capture has missed so far. All files
// of a run share one kernel buffer, which cannot say whose frames they were, so
// each file carries the whole count, on its first interface.
func appendMissed(b []byte, unixNano int64, missed uint64) []byte {
	b, start := openBlock(b, blockStatistics)
	b = appendTime(le.AppendUint32(b, 0), unixNano)
	b = appendOption(b, optionComment, []byte("frames missed by the whole capture, on any aircraft"))
	return closeBlock(appendOption(b, optionMissed, le.AppendUint64(nil, missed)), start)
}
