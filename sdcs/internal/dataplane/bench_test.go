package dataplane

import (
	"io"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func eachPlane(b *testing.B, run func(b *testing.B, name string)) {
	for _, name := range Names {
		b.Run(name, func(b *testing.B) {
			needPlane(b, name)
			run(b, name)
		})
	}
}

func cpuTime() time.Duration {
	var now unix.Timespec
	unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now)
	return time.Duration(now.Nano())
}

// fullTable is what an aircraft with six beams holds in a testbed of 250.
func fullTable(turn int) (change Change) {
	for i := 1; i < 250; i++ {
		via := []NextHop{hop(a, (i+turn)%6, node(i))}
		change.Routes = append(change.Routes, Route{prefixOf(i), via})
		change.Labels = append(change.Labels, LabelRoute{node(i), via})
	}
	return change
}

func openIn(b *testing.B, aircraft *fabric.Aircraft, name string) (plane Plane) {
	err := aircraft.Do(func() (err error) {
		plane, err = Open(clock.Real{}, name, onboard.Config{Beams: 6})
		return err
	})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { plane.Close() })
	return plane
}

// BenchmarkOpen needs a fixed count, such as -benchtime 50x, since each turn takes an aircraft.
func BenchmarkOpen(b *testing.B) {
	eachPlane(b, func(b *testing.B, name string) {
		fab := nodetest.Fabric(b, fabric.Spec{Aircraft: b.N, Beams: 6})
		b.ResetTimer()
		start := cpuTime()
		for _, aircraft := range fab.Aircraft {
			openIn(b, aircraft, name)
		}
		b.StopTimer()
		b.ReportMetric(float64(cpuTime()-start)/float64(b.N), "cpu-ns/op")
	})
}

func BenchmarkReplaceEveryEntry(b *testing.B) {
	eachPlane(b, func(b *testing.B, name string) {
		plane := openIn(b, nodetest.Fabric(b, fabric.Spec{Aircraft: 1, Beams: 6}).Aircraft[a], name)
		tables, start := []Change{fullTable(0), fullTable(1)}, cpuTime()
		for i := 0; b.Loop(); i++ {
			if err := plane.Apply(tables[i%2]); err != nil {
				b.Fatal(err)
			}
		}
		b.ReportMetric(float64(cpuTime()-start)/float64(b.N), "cpu-ns/op")
	})
}

// BenchmarkTCP gives the goodput of one 1 Gbit/s beam under a label. The line's own is 954 Mbit/s.
func BenchmarkTCP(b *testing.B) {
	eachPlane(b, func(b *testing.B, name string) {
		r := newRig(b, name)
		r.apply(a, Change{
			Routes: []Route{{prefixOf(d), []NextHop{hop(a, d, node(d))}}},
			Labels: []LabelRoute{{Label: node(a)}},
		})
		r.apply(d, Change{
			Routes: []Route{{prefixOf(a), []NextHop{hop(d, a, node(a))}}},
			Labels: []LabelRoute{{Label: node(d)}},
		})
		near, far := r.connect(0)
		chunk, received := make([]byte, 1<<20), make(chan error)
		go func() {
			_, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{far}, make([]byte, len(chunk)))
			received <- err
		}()
		b.ResetTimer()
		for range b.N {
			_, err := near.Write(chunk)
			r.must(err)
		}
		near.Close()
		r.must(<-received)
		b.StopTimer()
		b.ReportMetric(float64(b.N*len(chunk))*8/1e6/b.Elapsed().Seconds(), "Mbit/s")
	})
}
