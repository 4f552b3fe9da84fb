package track

import (
	"encoding/binary"
	"math"
	"strings"
	"testing"
)

// packLE lays out numbers and bytes, little-endian. An int is one byte.
func packLE(values ...any) string {
	var b []byte
	for _, v := range values {
		switch v := v.(type) {
		case string:
			b = append(b, v...)
		case int:
			b = append(b, byte(v))
		default:
			var err error
			if b, err = binary.Append(b, binary.LittleEndian, v); err != nil {
				panic(err)
			}
		}
	}
	return string(b)
}

func degE7(degrees float64) int32 { return int32(math.Round(degrees * 1e7)) }

// A mavSender writes records of a telemetry log. Stamps are seconds from epoch.
type mavSender struct {
	system, component int
	v1, signed        bool
}

func (s mavSender) record(stamp float64, id, extra int, payload string) string {
	frame, signature := packLE(0xfe, len(payload), 0, s.system, s.component, id, payload), ""
	if !s.v1 {
		if s.signed {
			signature = strings.Repeat("\xfd", 13)
		}
		payload = payload[:1] + strings.TrimRight(payload[1:], "\x00")
		frame = packLE(0xfd, len(payload), len(signature)/13, 0, 0, s.system, s.component, id, id>>8, 0, payload)
	}
	crc := uint16(0xffff)
	for _, b := range append([]byte(frame[1:]), byte(extra)) {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0x8408*(crc&1)
		}
	}
	return packLE(binary.BigEndian.AppendUint64(nil, epoch*1e6+uint64(stamp*1e6)), frame, crc, signature)
}

func (s mavSender) position(stamp, boot, lon float64) string {
	return s.record(stamp, 33, 104, packLE(uint32(boot*1e3), degE7(47), degE7(lon), int32(500_250), [12]byte{}))
}

func (s mavSender) gps(stamp float64, fixType int, lon float64) string {
	return s.record(stamp, 24, 24, packLE(uint64(1), degE7(47), degE7(lon), int32(510_000), [8]byte{}, fixType, 9))
}

func (s mavSender) attitude(stamp, boot float64) string {
	return s.record(stamp, 30, 39,
		packLE(uint32(boot*1e3), float32(-math.Pi/6), float32(math.Pi/18), float32(-math.Pi/2), [12]byte{}))
}

func (s mavSender) flight() string {
	return s.gps(0, 3, 9) + s.attitude(0, 100) + s.position(0, 100, 8) + s.record(0.5, 200, 77, "another dialect") +
		s.position(1, 101, 8.001) + s.position(2, 102, 8.002)
}

const mavFlight = "f: 0 47 8 500.3, 1 47 8.001 500.3, 2 47 8.002 500.3"

var mavVehicle = mavSender{system: 1, component: 1}

// expectAttitude checks the attitude that the log fixtures have at their first fix.
func expectAttitude(t *testing.T, set *Set) {
	t.Helper()
	fix := set.Tracks[0].path.Fixes[0]
	near(t, "heading", float64(fix.Heading), 270, 0.01)
	near(t, "pitch", float64(fix.Pitch), 10, 0.01)
	near(t, "bank", float64(fix.Bank), -30, 0.01)
}

func expectQuiet(t *testing.T, set *Set) {
	t.Helper()
	if len(set.Warnings) > 0 || len(set.Dropped) > 0 {
		t.Errorf("got warnings %q, and dropped %v", set.Warnings, set.Dropped)
	}
}

func TestTlogVersions(t *testing.T) {
	for _, s := range []mavSender{mavVehicle, {system: 1, v1: true}, {system: 1, signed: true}} {
		set := read(t, Options{}, s.flight())
		expect(t, set, mavFlight)
		expectAttitude(t, set)
		expectQuiet(t, set)
	}
}

func TestTlogDamageCostsOnlyItself(t *testing.T) {
	v := mavVehicle
	broken := []byte(v.position(0.5, 100.5, 8.0005))
	broken[25]++
	set := read(t, Options{}, "Init ArduCopter\n"+v.position(0, 100, 8)+string(broken)+v.position(1, 101, 8.001)[:20]+
		v.position(1, 101, 8.001)+v.gps(1, 3, 9)+v.position(2, 102, 8.002)+v.position(3, 103, 8.003)[:30])
	expect(t, set, mavFlight)
	expectWarning(t, set, "71 bytes are not part of a valid message, and were skipped; the first is at byte 0")
	expectWarning(t, set, "cut short")
}

func TestTlogSystems(t *testing.T) {
	second, gimbal := mavSender{system: 2, component: 1}, mavSender{system: 2, component: 154}
	station := mavSender{system: 255}
	set := read(t, Options{}, station.record(0, 0, 50, packLE(uint32(0), 6, 8, 0, 0, 3))+station.position(0, 5, 7)+
		mavVehicle.position(0, 100, 8)+second.position(1, 900, 9)+gimbal.attitude(1, 900)+
		mavVehicle.position(2, 102, 8.001)+second.position(2, 901, 9.001))
	expect(t, set, "sys1: 0 47 8 500.3, 2 47 8.001 500.3; sys2: 1 47 9 500.3, 2 47 9.001 500.3")
	expectWarning(t, set, "system 255 is a ground station")
	if bank := set.Tracks[1].path.Fixes[1].Bank; !math.IsNaN(float64(bank)) {
		t.Errorf("the aircraft took a bank of %v from its gimbal", bank)
	}
}

func TestTlogClocks(t *testing.T) {
	v := mavVehicle
	t.Run("a late frame keeps its place", func(t *testing.T) {
		expect(t, read(t, Options{}, v.position(0, 100, 8)+v.position(2, 101, 8.001)+v.position(2, 102, 8.002)), mavFlight)
	})
	t.Run("no time since boot", func(t *testing.T) {
		expect(t, read(t, Options{}, v.position(0, 0, 8)+v.position(1, 0, 8.001)+v.position(2, 0, 8.002)), mavFlight)
	})
	t.Run("a restart", func(t *testing.T) {
		set := read(t, Options{}, v.position(0, 10, 8)+v.position(1, 11, 8)+v.position(600, 20, 8)+v.position(601, 21, 8))
		expect(t, set, "f: 0 47 8 500.3, 1 47 8 500.3, 600 47 8 500.3, 601 47 8 500.3")
	})
	t.Run("a simulator that runs fast", func(t *testing.T) {
		var log string
		for i := 0.0; i <= 40; i++ {
			log += v.position(i/5, 100+i, 8+i/1e4)
		}
		set := read(t, Options{}, log)
		expectWarning(t, set, "ran at 5 times the rate")
		near(t, "the first time", set.Tracks[0].path.Fixes[0].T, epoch, 1e-3)
		near(t, "the last time", set.Tracks[0].path.Fixes[40].T, epoch+40, 1e-3)
	})
}

func TestTlogFallsBackOnGPS(t *testing.T) {
	v := mavVehicle
	set := read(t, Options{},
		v.position(0, 100, 8)+v.gps(1, 3, 8.001)+v.gps(10, 3, 8.002)+v.gps(11, 1, 9)+v.position(20, 120, 8.003))
	expect(t, set, "f: 0 47 8 500.3, 10 47 8.002 510, 20 47 8.003 500.3")
	expectQuiet(t, set)

	_, err := parse(t, Options{}, v.gps(0, 1, 8)+v.gps(1, 0, 8))
	expectError(t, err, `2 dropped as "no satellite fix"`)
}

func FuzzTlog(f *testing.F) {
	fuzz(f, "tlog", mavVehicle.flight(), mavSender{system: 2, v1: true}.flight()+mavSender{signed: true}.flight())
}
