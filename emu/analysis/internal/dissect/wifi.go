package dissect

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"time"
)

// Link types that hold 802.11 frames, bare or after a header from the radio.
const (
	linkWiFi     = 105
	linkPrism    = 119
	linkRadiotap = 127
	linkAVS      = 163
	linkPPI      = 192
)

// IsWiFi tells whether frames of a link type are for a WiFi to read.
func IsWiFi(linkType uint16) bool {
	switch linkType {
	case linkWiFi, linkPrism, linkRadiotap, linkAVS, linkPPI:
		return true
	}
	return false
}

// A WiFiKind is what an 802.11 frame turned out to be.
type WiFiKind uint8

// The kinds of frame.
const (
	WiFiData      WiFiKind = iota
	WiFiNoData             // management, control, null data, and fragments after the first
	WiFiRetry              // of a frame that was captured already
	WiFiEncrypted          // and so unreadable
	WiFiDamaged            // by its check sequence, or it makes no sense
	WiFiCut                // by a snap length, inside a header. Packets before that have been given
)

// A WiFi reads the 802.11 frames of one interface (IEEE 802.11-2020, clause 9).
type WiFi struct {
	heard map[transmission]int64 // when
	// checks says that a frame has had a right check sequence. Simulators write none that is.
	checks   bool
	ethernet []byte
}

type transmission struct {
	receiver, transmitter [6]byte
	tid                   uint8
	sequence              uint16
}

var le = binary.LittleEndian

// Radiotap's flags.
const (
	radioFCS    = 0x10
	radioPadded = 0x20
	radioBadFCS = 0x40
)

// radioHeader gives the size of what comes before the 802.11 frame, or -1 if that is malformed, and radiotap's flags.
func radioHeader(linkType uint16, data []byte) (size int, flags byte) {
	const least, prismSize, avsCookie = 8, 144, 0x8021100
	switch {
	case linkType == linkWiFi:
		return 0, 0
	case len(data) < least:
		return least, 0
	case linkType == linkAVS, linkType == linkPrism && be.Uint32(data)>>4 == avsCookie:
		return int(min(be.Uint32(data[4:]), 1<<20)), 0
	case linkType == linkPrism:
		return prismSize, 0
	}
	size = int(le.Uint16(data[2:]))
	if data[0] != 0 || size < least || linkType == linkPPI && le.Uint32(data[4:]) != linkWiFi {
		return -1, 0
	}
	if linkType == linkPPI || size > len(data) {
		return size, 0
	}
	// Fields follow the last word of presence bits, each aligned to its size. Only the timer comes before the flags.
	const hasTimer, hasFlags, moreWords = 1, 2, 0x80
	at := least
	for data[at-1]&moreWords != 0 && at+4 <= size {
		at += 4
	}
	if data[4]&hasTimer != 0 {
		at = (at+7)&^7 + 8
	}
	if data[4]&hasFlags != 0 && at < size {
		flags = data[at]
	}
	return size, flags
}

// Read takes a frame of which length bytes were on the air. It passes on each packet inside as an Ethernet
// frame from the transmitter to the receiver, with its own length. That holds until each returns.
func (w *WiFi) Read(
	linkType uint16, data []byte, length int, unixNano int64, each func(ethernet []byte, length int),
) WiFiKind {
	short := WiFiDamaged
	if len(data) < length {
		short = WiFiCut
	}
	skip, radio := radioHeader(linkType, data)
	switch {
	case skip < 0, radio&radioBadFCS != 0:
		return WiFiDamaged
	case skip == length:
		return WiFiNoData // a sounding, which has no frame
	case skip+2 > len(data):
		return short
	}
	data, length = data[skip:], length-skip

	const typeData, noBody, hasQoS = 2, 0x40, 0x80
	const toAndFromDS, moreFragments, retry, protected, hasHTControl = 3, 0x04, 0x08, 0x40, 0x80
	kind, flags := data[0], data[1]
	if kind&3 != 0 { // the protocol's version
		return WiFiDamaged
	}
	if kind>>2&3 != typeData || kind&noBody != 0 {
		return WiFiNoData
	}
	header, qosAt := 24, 0
	if flags&toAndFromDS == toAndFromDS {
		header += 6
	}
	if kind&hasQoS != 0 {
		if qosAt, header = header, header+2; flags&hasHTControl != 0 {
			header += 4
		}
	}
	start, end := header, length
	if radio&radioPadded != 0 {
		start = (header + 3) &^ 3
	}
	if radio&radioFCS != 0 {
		end -= 4
	}
	if start > min(len(data), end) {
		return short
	}
	body := data[start:min(len(data), end)]
	if radio&radioFCS != 0 && len(data) == length {
		sum := crc32.Update(crc32.ChecksumIEEE(data[:header]), crc32.IEEETable, body)
		right := sum == le.Uint32(data[end:])
		// A card that decrypts leaves the check sequence of what it received.
		if w.checks = w.checks || right; w.checks && !right && flags&protected == 0 {
			return WiFiDamaged
		}
	}
	if flags&protected != 0 {
		return WiFiEncrypted
	}

	const tidBits, aggregate, fragmentBits, noTID = 0x0f, 0x80, 0x0f, 16
	t := transmission{[6]byte(data[4:]), [6]byte(data[10:]), noTID, le.Uint16(data[22:])}
	if qosAt != 0 {
		t.tid = data[qosAt] & tidBits
	}
	switch {
	case w.repeats(t, unixNano) && flags&retry != 0:
		return WiFiRetry
	case t.sequence&fragmentBits != 0:
		return WiFiNoData
	case qosAt == 0 || data[qosAt]&aggregate == 0 || flags&moreFragments != 0:
		return w.unwrap(t, body, end-start, each)
	}
	return w.split(t, body, end-start, each)
}

// repeats notes a frame, and tells whether it was heard just before. Under block
// acknowledgement other frames come between a frame and its retry.
func (w *WiFi) repeats(t transmission, now int64) bool {
	const most, longest = 1 << 16, int64(time.Second / 2)
	before, heard := w.heard[t]
	if w.heard == nil || len(w.heard) >= most {
		w.heard = map[transmission]int64{}
	}
	w.heard[t] = now
	return heard && now-before < longest
}

// split reads an A-MSDU of a size, of which body may be only the beginning.
func (w *WiFi) split(t transmission, body []byte, size int, each func([]byte, int)) WiFiKind {
	const header = 14
	// What is left over may be a check sequence that no header told of.
	for at := 0; at+header < size; at = (at + 3) &^ 3 {
		if at+header > len(body) {
			return WiFiCut
		}
		length := int(be.Uint16(body[at+12:]))
		if at += header; at+length > size {
			return WiFiDamaged
		}
		if kind := w.unwrap(t, body[at:min(at+length, len(body))], length, each); kind == WiFiCut {
			return kind
		}
		at += length
	}
	return WiFiData
}

// unwrap reads an MSDU of a size: LLC and SNAP headers, after the mesh control field of 802.11s if there is one.
func (w *WiFi) unwrap(t transmission, msdu []byte, size int, each func([]byte, int)) WiFiKind {
	const snap, meshControl = 8, 6
	at := 0
	if len(msdu) > 0 && msdu[0] <= 2 { // how many more addresses the mesh has put here
		at = meshControl + 6*int(msdu[0])
	}
	switch {
	case at+snap > size:
		return WiFiNoData
	case at+snap > len(msdu):
		return WiFiCut
	case !bytes.HasPrefix(msdu[at:], []byte{0xaa, 0xaa, 3, 0, 0}):
		return WiFiNoData
	}
	w.ethernet = append(append(append(w.ethernet[:0], t.receiver[:]...), t.transmitter[:]...), msdu[at+snap-2:]...)
	each(w.ethernet, size-at-snap+14)
	return WiFiData
}
