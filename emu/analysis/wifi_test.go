package analysis_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/nodes/addr"
)

var le = binary.LittleEndian

// pcapOf writes a classic pcap whose frames are 1 ms apart.
func pcapOf(linkType uint32, snapLen int, frames ...[]byte) []byte {
	file := le.AppendUint32([]byte{0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 0, 0}, linkType)
	for i, frame := range frames {
		kept := frame[:min(len(frame), snapLen)]
		for _, word := range []int{1, 1000 * i, len(kept), len(frame)} {
			file = le.AppendUint32(file, uint32(word))
		}
		file = append(file, kept...)
	}
	return file
}

// The first two bytes of an 802.11 frame.
const (
	plainData, qosData, qosNull, beacon              = 0x08, 0x88, 0xc8, 0x80
	toDS, fourAddresses, retry, protected, htControl = 0x01, 0x03, 0x08, 0x40, 0x80
)

// wlan is a frame from one station to another. What comes after the sequence number is up to the caller.
func wlan(kind, flags byte, from, seq int, rest ...[]byte) []byte {
	head := slices.Concat([]byte{kind, flags, 0, 0}, addr.BeamMAC(from+1, 0), addr.BeamMAC(from, 0), addr.BeamMAC(9, 0))
	return append(le.AppendUint16(head, uint16(seq<<4)), slices.Concat(rest...)...)
}

// wifiFrames hold nine datagrams in every form, one of them relayed, and frames that hold none.
func wifiFrames(t testing.TB) [][]byte {
	s := newFakeRun(t)
	msdu := func(id int) []byte {
		return append([]byte{0xaa, 0xaa, 3, 0, 0, 0, 8, 0}, s.udp(addr.Aircraft(a), addr.Aircraft(b), id)...)
	}
	subframe := func(id int) []byte {
		return append(be.AppendUint16(make([]byte, 12), uint16(len(msdu(id)))), msdu(id)...)
	}
	qos, aggregate, mesh := []byte{5, 0}, []byte{0x85, 0}, []byte{5, 1, 0, 31, 1, 0, 0, 0}
	return [][]byte{
		wlan(beacon, 0, a, 0, make([]byte, 12)),
		wlan(plainData, toDS, a, 1, msdu(1)),
		wlan(plainData, 0x02, b, 1, msdu(1)), // the access point passes it on
		wlan(qosData, toDS, a, 2, qos, msdu(2)),
		wlan(qosData, fourAddresses, a, 3, make([]byte, 6), qos, msdu(3)),
		wlan(qosData, toDS|retry, a, 2, qos, msdu(2)),
		wlan(qosData, toDS|retry, a, 4, qos, msdu(4)), // its first try was not heard
		wlan(qosData, toDS|htControl, a, 5, qos, make([]byte, 4), msdu(5)),
		wlan(qosData, toDS, a, 6, aggregate, subframe(6), make([]byte, 3), subframe(7), make([]byte, 3), subframe(8)),
		wlan(qosData, fourAddresses, a, 7, make([]byte, 6), mesh, msdu(9)),
		wlan(qosData, toDS|protected, a, 8, qos, make([]byte, 70)),
		wlan(qosNull, toDS, a, 9, qos),
		slices.Concat([]byte{0xd4, 0, 0, 0}, []byte(addr.BeamMAC(a, 0))), // an acknowledgement
	}
}

func withFCS(frame []byte) []byte {
	return le.AppendUint32(slices.Clone(frame), crc32.ChecksumIEEE(frame))
}

// radiotap has two words of presence bits, so that the timer before its flags needs padding.
func radiotap(flags byte, frame []byte) []byte {
	return slices.Concat([]byte{0, 0, 25, 0, 3, 0, 0, 0x80, 0, 0, 0, 0}, make([]byte, 12), []byte{flags}, frame)
}

func wifiCounts(r *analysis.Result) string {
	got := fmt.Sprint(r.Unreadable, " unreadable")
	for _, f := range r.Flows {
		got += fmt.Sprintf(", %d of %s", f.Sent, f.Name)
	}
	for _, c := range r.Control {
		got += fmt.Sprintf(", %d of %s", c.Frames, c.Protocol)
	}
	return got
}

func TestWiFiUnderEveryHeader(t *testing.T) {
	for name, test := range map[string]struct {
		linkType uint32
		wrap     func([]byte) []byte
	}{
		"bare":          {105, func(f []byte) []byte { return f }},
		"bare with FCS": {105, withFCS},
		"radiotap":      {127, func(f []byte) []byte { return radiotap(0, f) }},
		"FCS":           {127, func(f []byte) []byte { return radiotap(0x10, withFCS(f)) }},
		"FCS of zeros":  {127, func(f []byte) []byte { return append(radiotap(0x10, f), 0, 0, 0, 0) }},
		"prism": {119, func(f []byte) []byte {
			return slices.Concat([]byte{0x44, 0, 0, 0, 144}, make([]byte, 139), f)
		}},
		"AVS": {163, func(f []byte) []byte {
			return slices.Concat([]byte{0x80, 0x21, 0x10, 1, 0, 0, 0, 64}, make([]byte, 56), f)
		}},
		"PPI": {192, func(f []byte) []byte { return append([]byte{0, 0, 8, 0, 105, 0, 0, 0}, f...) }},
	} {
		var frames [][]byte
		for _, frame := range wifiFrames(t) {
			frames = append(frames, test.wrap(frame))
		}
		path := write(t, "wifi.pcap", pcapOf(test.linkType, 1<<16, frames...))
		r := analyze(t, path)
		expect(t, name, wifiCounts(r),
			"1 unreadable, 9 of udp 10.0.0.1:4000 > 10.0.0.2:5000, 3 of 802.11, 1 of 802.11 retry")
		expectWarning(t, r.Warnings, "1 frames are encrypted")
		if f := r.Flows[0]; f.Loss != nil || !strings.Contains(f.Notes.String(), "unreadable frames") {
			t.Errorf("%s: loss %v, notes %q", name, f.Loss, f.Notes)
		}
		if name == "FCS" {
			ids := strings.Split(
				strings.Join(wireshark(t, "tshark", "-r", path, "-Y", "udp", "-Tfields", "-eip.id"), ","), ",")
			expect(t, "datagrams, by tshark", len(slices.Compact(slices.Sorted(slices.Values(ids)))), 9)
		}
	}
}

func TestDamagedAndPaddedWiFiFrames(t *testing.T) {
	frames := wifiFrames(t)
	spoiled, padded := withFCS(frames[4]), withFCS(frames[3])
	spoiled[60]++
	r := analyze(t, write(t, "wifi.pcap", pcapOf(127, 1<<16,
		radiotap(0x10, withFCS(frames[1])), radiotap(0x10, spoiled), radiotap(0x50, withFCS(frames[7])),
		radiotap(0x30, slices.Insert(padded, 26, 0, 0)))))
	expect(t, "counts", wifiCounts(r), "2 unreadable, 2 of udp 10.0.0.1:4000 > 10.0.0.2:5000")
	expectWarning(t, r.Warnings, "2 frames are damaged")

	r = analyze(t, write(t, "wifi.pcap", pcapOf(105, 100, frames[8])))
	expect(t, "an A-MSDU that is cut", wifiCounts(r), "1 unreadable, 1 of udp 10.0.0.1:4000 > 10.0.0.2:5000")
}

func TestAFileOfWhichNothingCanBeReadIsRefused(t *testing.T) {
	frames := wifiFrames(t)
	for want, file := range map[string][]byte{
		"2 frames have link type 201":       pcapOf(201, 1<<16, frames[1], frames[2]),
		"1 frames are encrypted":            pcapOf(105, 1<<16, frames[10]),
		"1 frames are damaged":              pcapOf(127, 1<<16, frames[1]),
		"end inside their headers":          pcapOf(105, 40, frames[1]),
		"is cut off before its first frame": pcapOf(105, 1<<16, frames[1])[:50],
	} {
		path := write(t, "some.pcap", file)
		_, err := analysis.Analyze(t.Context(), []string{path}, analysis.Options{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %q and %s", err, want, path)
		}
	}
	expect(t, "frames in a capture that caught none", analyze(t, write(t, "quiet.pcap", pcapOf(1, 0))).Frames, 0)
}

func FuzzWiFi(f *testing.F) {
	for _, frame := range wifiFrames(f) {
		f.Add(uint8(105), frame, uint8(0))
		f.Add(uint8(127), radiotap(0x30, withFCS(frame)), uint8(9))
	}
	f.Fuzz(func(t *testing.T, linkType uint8, data []byte, cut uint8) {
		if !dissect.IsWiFi(uint16(linkType)) {
			return
		}
		var wifi dissect.WiFi
		length, inside := len(data)+int(cut), 0
		wifi.Read(uint16(linkType), data, length, 0, func(ethernet []byte, size int) {
			if inside += size; len(ethernet) < 14 || len(ethernet) > size || inside > length {
				t.Errorf("a packet has %d of %d bytes, which makes %d in a frame of %d", len(ethernet), size, inside, length)
			}
		})
	})
}
