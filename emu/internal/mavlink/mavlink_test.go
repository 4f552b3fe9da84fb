package mavlink

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"testing"
)

// These frames, with made-up values, were encoded by pymavlink from system 7, component 1.
const (
	positionV1     = "fe1c00070121d4300000e046fdea50abe2583aea080001000000020003000400aa69747f"
	positionSigned = "fd1c0100000701210000d4300000e046fdea50abe2583aea080001000000020003000400ffff7989" +
		"0005000000000094518b5ed8eb"
	positionTruncated = "fd0d0000000701210000d4300000e046fdea50abe25864cb4b"
	gps2D             = "fd1e00000007011800000900000000000000c0ec4f1c602615fb48f4ffff01000100010001000209f8a7"
	gpsNoFix          = "fe1e000701180900000000000000c0ec4f1c602615fb48f4ffff010001000100010001090b0d"
	secondGPS         = "fd2200000007017c00000900000000000000c0ec4f1c602615fb48f4ffff0000000000000000000000000309b2fb"
	highLatency       = "fd1b0000000701eb000009000000c0ec4f1c602615fb0000f4ff3200000000000000010396f906"
	attitude          = "fd1000000007011e0000e8030000000000bf0000803e000080bff3b4"
	groundHeartbeat   = "fd090000000701000000000000000608000003865b"
	planeHeartbeat    = "fe0900070100060000000103000003f08e"
	otherMessage      = "fd010000000701162b00009e32"
)

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(s)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func describe(f Frame) string {
	if p, ok := f.Position(); ok {
		return fmt.Sprint(p.Source, p.Lat, p.Lon, p.Alt, p.Heading, p.Boot, p.NoFix)
	}
	if a, ok := f.Attitude(); ok {
		return fmt.Sprintf("%.2f %.2f %.2f %v", a.Heading, a.Pitch, a.Bank, a.Boot)
	}
	return fmt.Sprint(f.Message, f.FromGroundStation())
}

var frames = map[string]string{
	positionV1:        "0 -35.25 149.125 584.25 270.5 12.5s false",
	positionSigned:    "0 -35.25 149.125 584.25 NaN 12.5s false",
	positionTruncated: "0 -35.25 149.125 0.1 0 12.5s false",
	gps2D:             "1 47.5 -8.25 NaN NaN 0s false",
	gpsNoFix:          "1 47.5 -8.25 -3 NaN 0s true",
	secondGPS:         "2 47.5 -8.25 -3 NaN 0s false",
	highLatency:       "3 47.5 -8.25 -12 300 0s false",
	attitude:          "302.70 14.32 -28.65 1s",
	groundHeartbeat:   "0 true",
	planeHeartbeat:    "0 false",
	otherMessage:      "11030 false",
}

func TestFrames(t *testing.T) {
	for encoded, want := range frames {
		b := unhex(t, encoded)
		f, length, err := Parse(append(b, magicV2))
		if got := describe(f); err != nil || length != len(b) || f.System != 7 || f.Component != 1 || got != want {
			t.Errorf("%s gave %q from %d/%d, length %d, error %v; want %q",
				encoded, got, f.System, f.Component, length, err, want)
		}
		for n := range b {
			if _, _, err := Parse(b[:n]); err != ErrShort {
				t.Errorf("%d bytes of %s gave %v", n, encoded, err)
			}
		}
	}
}

func TestEveryWrongBitIsNoticed(t *testing.T) {
	for _, encoded := range []string{positionV1, positionTruncated, attitude} {
		for bit := range len(encoded) * 4 {
			b := unhex(t, encoded)
			b[bit/8] ^= 1 << (bit % 8)
			f, _, err := Parse(append(b, make([]byte, MaxFrame)...))
			if _, known := crcExtra(f.Message); err == nil && known {
				t.Errorf("%s with bit %d changed was read as %s", encoded, bit, describe(f))
			}
		}
	}
}

func TestChecksum(t *testing.T) {
	crc := checksum([]byte("123456789"))
	if crc != 0x6f91 { // the check value of CRC-16/MCRF4XX
		t.Errorf("the checksum is %#x", crc)
	}
	fits := 0
	for want := range 1 << 16 {
		if _, found := lastByte(crc, uint16(want)); found {
			fits++
		}
	}
	if fits != 256 {
		t.Errorf("%d checksums have a last byte, want 256", fits)
	}
}

func FuzzParse(f *testing.F) {
	for encoded := range frames {
		f.Add(unhex(f, encoded))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		frame, length, err := Parse(b)
		if err == ErrShort && len(b) >= MaxFrame {
			t.Fatal("more than the longest frame is asked for")
		}
		if err != nil {
			return
		}
		again, _, err := Parse(b[:length])
		if err != nil || !bytes.Equal(again.Payload, frame.Payload) || describe(again) != describe(frame) {
			t.Fatalf("the frame depends on the bytes after its length (%v)", err)
		}
	})
}
