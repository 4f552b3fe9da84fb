package track

import (
	"fmt"
	"testing"
)

func pqTimestamp(utc bool, unit int) thriftStruct {
	return thriftStruct{10: thriftStruct{8: thriftStruct{1: utc, 2: thriftStruct{unit: thriftStruct{}}}}}
}

func openSkyParquet(t testing.TB, w pqWriter) string {
	return w.file(t,
		pqColumn{
			"time", pqInt32, []any{
				int32(epoch), int32(epoch + 10), int32(epoch + 15), int32(epoch + 20), int32(epoch + 30),
			}, nil,
		},
		pqColumn{"icao24", pqText, []any{"4e1234", "4e1234", "4e1234", "4e1234", "4e1234"}, nil},
		pqColumn{"lat", pqDouble, []any{47.0, 47.0, nil, 47.0, 47.0}, nil},
		pqColumn{"lon", pqDouble, []any{8.0, 8.01, nil, 8.02, 8.03}, nil},
		pqColumn{"callsign", pqText, []any{nil, "SWR12   ", nil, nil, nil}, nil},
		pqColumn{"onground", pqBool, []any{true, false, false, false, false}, nil},
		pqColumn{"baroaltitude", pqFloat, []any{nil, float32(100.5), nil, nil, float32(300)}, nil},
		pqColumn{"geoaltitude", pqDouble, []any{nil, 150.0, nil, 200.0, nil}, nil})
}

const openSkyParquetFlight = "SWR12: 0 47 8 0, 10 47 8.01 100.5, 20 47 8.02 200, 30 47 8.03 300"

func parquetSeeds(t testing.TB) []string {
	return []string{
		openSkyParquet(t, pqWriter{}), openSkyParquet(t, pqWriter{dictionary: true, v2: true}),
		openSkyParquet(t, pqWriter{codec: pqSnappy}),
	}
}

func TestParquetOfOpenSky(t *testing.T) {
	for _, codec := range []int{0, pqSnappy, pqGzip, pqZstd} {
		for i := range 4 {
			w := pqWriter{codec: codec, dictionary: i&1 != 0, v2: i&2 != 0}
			t.Run(fmt.Sprint(w), func(t *testing.T) {
				set := read(t, Options{}, openSkyParquet(t, w))
				expect(t, set, openSkyParquetFlight)
				expectDropped(t, set, "no position:1")
			})
		}
	}
}

func TestParquetInAStream(t *testing.T) {
	file := openSkyParquet(t, pqWriter{codec: pqSnappy})
	for _, packed := range []string{gzipped(t, file), tarred(t, "_SUCCESS", "", "a", file), zipped(t, "a", file)} {
		expect(t, read(t, Options{}, packed), openSkyParquetFlight)
	}
}

func TestParquetOfTraffic(t *testing.T) {
	const nanos = epoch*1e9 + 250e6
	const julianDay, ofDay = 2440588 + epoch/86400, epoch%86400*1e9 + 250e6
	for name, c := range map[string]struct {
		time pqColumn
		want string
	}{
		"ns":        {pqColumn{"timestamp", pqInt64, []any{int64(nanos)}, pqTimestamp(true, 3)}, "0.25"},
		"us":        {pqColumn{"timestamp", pqInt64, []any{int64(nanos / 1e3)}, pqTimestamp(true, 2)}, "0.25"},
		"ms":        {pqColumn{"timestamp", pqInt64, []any{int64(nanos / 1e6)}, pqTimestamp(true, 1)}, "0.25"},
		"converted": {pqColumn{"timestamp", pqInt64, []any{int64(nanos / 1e6)}, thriftStruct{6: 9}}, "0.25"},
		"int96":     {pqColumn{"timestamp", pqInt96, []any{[]byte(packLE(int64(ofDay), int32(julianDay)))}, nil}, "0.25"},
		"no zone":   {pqColumn{"timestamp", pqInt64, []any{int64(nanos)}, pqTimestamp(false, 3)}, "-3599.75"},
	} {
		t.Run(name, func(t *testing.T) {
			file := pqWriter{}.file(t, c.time, pqColumn{"icao24", pqText, []any{"001234"}, nil},
				pqColumn{"latitude", pqDouble, []any{47.125}, nil}, pqColumn{
					"longitude", pqInt32, []any{int32(-8250)}, thriftStruct{6: 5, 7: 3},
				},
				pqColumn{"altitude", pqDouble, []any{35000.0}, nil}, pqColumn{"groundspeed", pqDouble, []any{450.0}, nil})
			expect(t, read(t, Options{Zone: "+01:00"}, file), "n001234: "+c.want+" 47.125 -8.25 10668")
		})
	}
}

func TestParquetColumnsAndUnits(t *testing.T) {
	file := pqWriter{}.file(t, pqColumn{"Clock", pqInt64, []any{int64(1500)}, nil},
		pqColumn{"lat", pqDouble, []any{47.0}, nil},
		pqColumn{"lon", pqDouble, []any{8.0}, nil}, pqColumn{"Level", pqInt32, []any{int32(100)}, nil})
	options := Options{
		Columns: map[string]string{"time": "Clock", "alt": "Level"}, Units: map[string]string{"time": "ms", "alt": "fl"},
	}
	expect(t, read(t, options, file), "f: 1.5 47 8 3048")

	_, err := parse(t, Options{}, file)
	expectError(t, err, `no column for time in the header "Clock, lat, lon, Level"; name it with --column time=HEADER`)
	_, err = parse(t, Options{Columns: map[string]string{"time": "When"}}, file)
	expectError(t, err, `no column is called "When"`)
}

// A column that only changes the meaning of another must be read too.
func TestParquetReadsLikeCSV(t *testing.T) {
	file := pqWriter{}.file(t, pqColumn{"time", pqInt32, []any{int32(0), int32(9)}, nil},
		pqColumn{"lat", pqDouble, []any{47.0, 47.0}, nil}, pqColumn{"", pqText, []any{"S", "S"}, nil},
		pqColumn{"lon", pqDouble, []any{8.0, 8.01}, nil}, pqColumn{"", pqText, []any{"W", "W"}, nil})
	for _, content := range []string{file, "time,lat,,lon,\n0,47,S,8,W\n9,47,S,8.01,W\n"} {
		expect(t, read(t, Options{}, content), "f: 0 -47 -8 0, 9 -47 -8.01 0")
	}
}

func TestParquetRefusals(t *testing.T) {
	good := openSkyParquet(t, pqWriter{})
	for want, content := range map[string]string{
		"f: this Parquet file is cut short":   good[:len(good)/2],
		"damaged (the footer":                 good[:len(good)-8] + "\xff\xff\xff\x7fPAR1",
		"f: unpacks to more than 200 times":   openSkyParquet(t, pqWriter{rows: 1 << 40}),
		"unpacks to more than 200 times":      openSkyParquet(t, pqWriter{codec: pqZstd, pageSize: 200 << 20}),
		"page or footer is larger than 256":   openSkyParquet(t, pqWriter{codec: pqSnappy, pageSize: 1 << 40}),
		"a page is not of its stated size":    openSkyParquet(t, pqWriter{codec: pqGzip, pageSize: 3}),
		`"time" is compressed with Brotli; w`: openSkyParquet(t, pqWriter{codec: pqBrotli}),
	} {
		_, err := parse(t, Options{}, content)
		expectError(t, err, want)
	}
}

func FuzzParquet(f *testing.F) { fuzz(f, "parquet", parquetSeeds(f)...) }
