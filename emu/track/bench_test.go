package track

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// writeStates writes rows as OpenSky does, for 1,000 aircraft every ten seconds.
func writeStates(b *testing.B, rows int) string {
	path := filepath.Join(b.TempDir(), "states.csv")
	file, err := os.Create(path)
	check(b, err)
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "time,icao24,lat,lon,velocity,heading,vertrate,callsign,"+
		"onground,alert,spi,squawk,baroaltitude,geoaltitude,lastposupdate,lastcontact")
	for i := range rows {
		aircraft, step := i%1000, i/1000
		t := epoch + 10*step
		fmt.Fprintf(out, "%d,%06x,%.14f,%.14f,230.65393708930063,90.65260971667908,"+
			"0.0,TST%-5d,False,False,False,1174,10668.0,10843.26,%d.996,%d.999\n",
			t, 0x400000+aircraft, 40+float64(aircraft)/73, -170+float64(step)/33, aircraft, t-1, t-1)
	}
	check(b, out.Flush())
	check(b, file.Close())
	return path
}

// BenchmarkCSV reports the peak memory of the whole process, so the sizes go in rising order.
func BenchmarkCSV(b *testing.B) {
	usage := func() (cpuSeconds, peakMB float64) {
		var u syscall.Rusage
		check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &u))
		return float64(u.Utime.Nano()+u.Stime.Nano()) / 1e9, float64(u.Maxrss) * 1024 / 1e6
	}
	for _, rows := range []int{100_000, 1_000_000, 10_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			path := writeStates(b, rows)
			before, _ := usage()
			for b.Loop() {
				set, err := Read([]string{path}, Options{})
				check(b, err)
				if len(set.Tracks) != 1000 || len(set.Dropped) > 0 {
					b.Fatalf("%d aircraft, dropped %v", len(set.Tracks), set.Dropped)
				}
			}
			after, peak := usage()
			b.ReportMetric((after-before)/float64(b.N), "cpu-s/op")
			b.ReportMetric(peak, "peak-MB")
		})
	}
}

func BenchmarkAt(b *testing.B) {
	track := circling(1, 10)
	for i := 0; b.Loop(); i++ {
		track.At(float64(i%2000) / 10)
	}
}
