package track

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func ulogMessage(kind string, fields ...any) string {
	body := packLE(fields...)
	return packLE(uint16(len(body)), kind, body)
}

func ulogStart(incompatible int, appended uint64) string {
	return packLE("ULog\x01\x12\x35\x01", uint64(0),
		ulogMessage("B", [8]byte{}, incompatible, [7]byte{}, appended, [16]byte{}))
}

// ulogTopic defines a topic and subscribes to it.
func ulogTopic(id uint16, definition string) string {
	name, _, _ := strings.Cut(definition, ":")
	return ulogMessage("F", definition) + ulogMessage("A", 0, id, name)
}

// ulogData is at a second from epoch, 100 s after boot.
func ulogData(id uint16, second float64, fields ...any) string {
	return ulogMessage("D", id, uint64((100+second)*1e6), packLE(fields...))
}

func ulogUTC(second float64) uint64 { return epoch*1e6 + uint64(second*1e6) }

func ulogGlobal(second, lon float64) string { return ulogData(0, second, 47.0, lon, float32(500.25)) }

var (
	ulogTopics = ulogTopic(0,
		"vehicle_global_position:uint64_t timestamp;double lat;double lon;float alt;uint8_t[4] _padding0;") +
		ulogTopic(1, "vehicle_attitude:uint64_t timestamp;float[4] q;") +
		ulogTopic(2, "sensor_gps:uint64_t timestamp;uint64_t time_utc_usec;int32_t "+
			"lat;int32_t lon;int32_t alt;int32_t timestamp_time_relative;uint8_t fix_type;")
	// Heading 270, pitch 10 and bank -30.
	ulogAttitude = ulogData(1, 0, [4]float32{0.696364, -0.122788, 0.241845, -0.664463})
	ulogDate     = ulogData(2, 0.5, ulogUTC(0.25), degE7(47), degE7(9), int32(0), int32(-250_000), 3)
	ulogFlight   = ulogStart(0, 0) + ulogTopics + ulogAttitude + ulogGlobal(0, 8) +
		ulogDate + ulogMessage("Z", "a later kind of message") +
		ulogGlobal(1, 8.001) + ulogGlobal(2, 8.002)
)

func TestULog(t *testing.T) {
	set := read(t, Options{}, ulogFlight)
	expect(t, set, mavFlight)
	expectAttitude(t, set)
	expectQuiet(t, set)
}

func TestULogReceivers(t *testing.T) {
	const start = ":uint64_t timestamp;uint64_t time_utc_usec;uint8_t fix_type;"
	inDegrees := func(second, lon float64, fixType int) string {
		return packLE(ulogUTC(second), fixType, 47.0, lon, 500.25)
	}
	for definition, body := range map[string]func(second, lon float64, fixType int) string{
		"vehicle_gps_position" + start +
			"int32_t lat;int32_t lon;int32_t alt;": func(second, lon float64, fixType int) string {
			return packLE(ulogUTC(second), fixType, degE7(47), degE7(lon), int32(500_250))
		},
		"sensor_gps" + start + "double latitude_deg;double longitude_deg;double altitude_msl_m;": inDegrees,
		"sensor_gnss" + start + "double latitude;double longitude;double altitude_msl;":          inDegrees,
		"vehicle_gnss:uint64_t timestamp;spare[2] before;inner receiver;": func(second, lon float64, fixType int) string {
			return packLE([8]byte{}, uint64(0), inDegrees(second, lon, fixType))
		},
	} {
		name, _, _ := strings.Cut(definition, ":")
		log := ulogStart(0, 0) + ulogMessage("F", definition) + ulogMessage("F", "spare:char c;uint8_t[3] _padding0;") +
			ulogMessage("F", "inner"+start+"double latitude;double longitude;double altitude_msl;") +
			ulogMessage("A", 0, uint16(5), name)
		for i, fixType := range []int{3, 4, 6, 1} {
			log += ulogData(5, float64(i), body(float64(i), 8+float64(i)/1e3, fixType))
		}
		set := read(t, Options{}, log)
		expect(t, set, mavFlight)
		expectDropped(t, set, "no satellite fix:1")
	}
}

func TestULogLocalPosition(t *testing.T) {
	log := func(global bool) string {
		at := func(second float64, valid bool, north, east, down float32) string {
			return ulogData(0, second, 60.0, 8.0, float32(400), north, east, down, valid, true, global, global)
		}
		return ulogStart(0, 0) +
			ulogTopic(0, "vehicle_local_position:uint64_t timestamp;double ref_lat;double ref_lon;float ref_alt;"+
				"float x;float y;float z;bool xy_valid;bool z_valid;bool xy_global;bool z_global;") +
			at(0, true, 0, 0, -1) + at(5, false, 9, 9, 9) + at(30, true, 11119.49, 0, -20) + at(60, true, 0, -555.975, -30)
	}
	// On PX4's sphere a degree of latitude is 111,194.9 m.
	expect(t, read(t, Options{}, log(true)), "f: 100 60 8 401, 130 60.1 8 420, 160 60 7.99 430")

	set := read(t, Options{Origin: &Origin{Alt: "0"}}, log(false))
	expect(t, set, "f: 100 0 0 1, 130 0.10056 0 20, 160 0 -0.00499 30")
	expectWarning(t, set, "its local position was used")
}

func TestULogAppendedData(t *testing.T) {
	for _, unfinished := range []int{0, 1, 10} {
		before := ulogTopics + ulogDate + ulogGlobal(0, 8) + ulogGlobal(1, 8.001) + ulogGlobal(1.5, 9)[:unfinished]
		set := read(t, Options{}, ulogStart(1, uint64(len(ulogStart(0, 0)+before)))+before+ulogGlobal(2, 8.002))
		expect(t, set, mavFlight)
		expectQuiet(t, set)
	}
}

func TestULogDamage(t *testing.T) {
	set := read(t, Options{},
		ulogStart(0, 0)+ulogTopics+ulogDate+ulogGlobal(0, 8)+ulogMessage("O", uint16(30))+ulogGlobal(0.5, 9)[:20]+
			ulogGlobal(1, 8.001)+ulogMessage("O", uint16(12))+ulogGlobal(2, 8.002)+ulogGlobal(3, 8.003)[:30])
	expect(t, set, mavFlight)
	expectWarning(t, set, "20 bytes are not part of a valid message")
	expectWarning(t, set, "lost 42 ms of data (dropouts: 2)")
	expectWarning(t, set, "cut short")
}

func TestULogRefusals(t *testing.T) {
	doubling := ulogMessage("F", "t0:uint8_t[0] x;")
	for i := range 60 {
		doubling += ulogMessage("F", fmt.Sprintf("t%d:t%d a;t%[2]d b;", i+1, i))
	}
	for _, c := range [][2]string{
		{"convert it with ulog2csv", ulogStart(2, 0) + ulogTopics + ulogGlobal(0, 8)},
		{"cut short before any position", ulogFlight[:100]},
		{"has no positions",
			ulogStart(0, 0) + ulogTopic(0, "vehicle_global_position:vehicle_global_position itself;") + ulogGlobal(0, 8)},
		{"has no positions", ulogStart(0, 0) + doubling + ulogMessage("A", 0, uint16(0), "t60")},
		{"formats are longer than 16 MiB",
			ulogStart(0, 0) + strings.Repeat(ulogMessage("F", strings.Repeat("x", 60000)), 300)},
	} {
		_, err := parse(t, Options{}, c[1])
		expectError(t, err, c[0])
	}
}

func FuzzULog(f *testing.F) { fuzz(f, "ulog", ulogFlight, ulogStart(1, 99)+ulogTopics+ulogDate) }

// TestMangledBinaryFiles is a little fuzzing for every run.
func TestMangledBinaryFiles(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	path := save(t, t.TempDir(), "f", "")
	for _, content := range append(parquetSeeds(t), mavVehicle.flight(), flashFlight, ulogFlight) {
		for range 80 {
			mangled := []byte(content)
			for range 1 + random.IntN(3) {
				if at := random.IntN(len(mangled)); random.IntN(8) == 0 {
					mangled = slices.Delete(mangled, at, at+1)
				} else {
					mangled[at] = []byte{0, 1, 0x7f, 0xff, byte(random.Uint32())}[random.IntN(5)]
				}
			}
			checkRefusedOrValid(t, path, "", string(mangled))
		}
	}
}
