package linkshaper_test

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"golang.org/x/sys/unix"
)

var (
	pairSpec  = fabric.Spec{Aircraft: 2, Beams: 1}
	fleetSpec = fabric.Spec{Aircraft: 100, Beams: 6}
)

func benchmarkShapers(b *testing.B, spec fabric.Spec, run func(*testing.B, *rig)) {
	for _, name := range shaperNames {
		b.Run(name, func(b *testing.B) { run(b, newRig(b, name, spec, linkshaper.Options{})) })
	}
}

// fleetLinks joins each aircraft to three others, from reach places on, which takes every beam.
func fleetLinks(reach int, channel linkshaper.Channel) (links []linkshaper.Link) {
	for i := range fleetSpec.Aircraft {
		for beam := range 3 {
			far := linkshaper.End{Aircraft: (i + reach + beam) % fleetSpec.Aircraft, Beam: 3 + beam}
			links = append(links, linkshaper.Link{A: linkshaper.End{Aircraft: i, Beam: beam}, B: far, Channel: channel})
		}
	}
	return links
}

func processorTime() time.Duration {
	var usage unix.Rusage
	unix.Getrusage(unix.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkShaperStart opens a shaper on 100 aircraft and applies 300 links.
func BenchmarkShaperStart(b *testing.B) {
	for _, name := range shaperNames {
		b.Run(name, func(b *testing.B) {
			nodetest.Need(b, name, linkshaper.Probe(name))
			var used time.Duration
			for b.Loop() {
				b.StopTimer()
				network := nodetest.Fabric(b, fleetSpec)
				used -= processorTime()
				b.StartTimer()
				s, err := linkshaper.Open(name, network, linkshaper.Options{})
				if err != nil {
					b.Fatal(err)
				}
				if err := s.Apply(fleetLinks(1, fastChannel)); err != nil {
					b.Fatal(err)
				}
				used += processorTime()
				b.Cleanup(func() { s.Close() })
			}
			b.ReportMetric(used.Seconds()*1000/float64(b.N), "cpu-ms/op")
		})
	}
}

// BenchmarkShaperChanges changes 300 links, both ways, in each step.
func BenchmarkShaperChanges(b *testing.B) {
	for _, change := range []struct {
		name  string
		other []linkshaper.Link
	}{
		{"nothing", fleetLinks(1, fastChannel)},
		{"delay", fleetLinks(1, linkshaper.Channel{Rate: fastChannel.Rate})},
		{"all", fleetLinks(1, linkshaper.Channel{Rate: 9e8, Loss: 0.01})},
		{"watched", fleetLinks(1, linkshaper.Channel{Rate: 9e8, Loss: 0.01})},
		{"neighbour", fleetLinks(4, fastChannel)},
	} {
		b.Run(change.name, func(b *testing.B) {
			benchmarkShapers(b, fleetSpec, func(b *testing.B, r *rig) {
				for i := 0; change.name == "watched" && i < len(r.fabric.Aircraft); i++ {
					r.must(r.Watch(i))
				}
				states := [][]linkshaper.Link{change.other, fleetLinks(1, fastChannel)}
				r.must(r.Apply(states[1]))
				for i := 0; b.Loop(); i++ {
					r.must(r.Apply(states[i%2]))
				}
				b.ReportMetric(float64(b.N*len(change.other))/b.Elapsed().Seconds(), "links/s")
			})
		})
	}
}

// BenchmarkShaperDelay measures what a hop adds to the model, for frames that find the host idle.
func BenchmarkShaperDelay(b *testing.B) {
	benchmarkShapers(b, pairSpec, func(b *testing.B, r *rig) {
		channel := linkshaper.Channel{Rate: 1e8, Delay: 500 * time.Microsecond}
		r.join(0, 1, channel)
		from, to := r.beam(0), r.beam(1)
		for b.Loop() {
			from.send(1, sample{size: 1000})
			time.Sleep(2 * time.Millisecond)
		}
		var added []float64
		for _, s := range to.await(b.N) {
			added = append(added, (s.delay()-channel.Delay-sendTime(1000, channel.Rate)).Seconds()*1e6)
		}
		slices.Sort(added)
		b.ReportMetric(added[b.N/2], "p50-µs")
		b.ReportMetric(added[b.N*99/100], "p99-µs")
	})
}

// BenchmarkShaperRate lets a full buffer drain, and compares what arrives with its rate.
func BenchmarkShaperRate(b *testing.B) {
	const size = 1500
	for _, rate := range []uint64{1e5, 1e7, 1e8, 5e8} {
		b.Run(fmt.Sprint(rate), func(b *testing.B) {
			for _, name := range shaperNames {
				b.Run(name, func(b *testing.B) {
					frames := int(rate/8/size/2) + 10
					r := newRig(b, name, pairSpec, linkshaper.Options{Buffer: frames * size})
					from, to := r.beam(0), r.beam(1)
					var took, want time.Duration
					for before := 0; b.Loop(); {
						r.join(0, 1, linkshaper.Channel{Rate: 1e5, Loss: 1}) // holds the frames while they are written
						from.send(frames, sample{size: size})
						r.join(0, 1, linkshaper.Channel{Rate: rate, Delay: time.Millisecond})
						got := to.await(int(r.settle(int(from.number)).Carried))[before:]
						before += len(got)
						took += got[len(got)-1].arrived - got[0].arrived
						want += sendTime((len(got)-1)*size, rate)
					}
					b.ReportMetric(100*want.Seconds()/took.Seconds(), "%rate")
				})
			}
		})
	}
}

// BenchmarkShaperTCP compares one connection with the goodput of a 1 Gbit/s line.
func BenchmarkShaperTCP(b *testing.B) {
	const segment, frame = addr.BeamMTU - 52, addr.BeamMTU + 14
	benchmarkShapers(b, pairSpec, func(b *testing.B, r *rig) {
		r.join(0, 1, linkshaper.Channel{Rate: 1e9, Delay: 500 * time.Microsecond})
		r.route()
		near, far := r.connect(r.fabric.Aircraft[0].Namespace, r.fabric.Aircraft[1].Namespace, addr.Beam(1, 0))
		go func() {
			for chunk := make([]byte, 1<<20); ; {
				if _, err := near.Write(chunk); err != nil {
					return
				}
			}
		}()
		chunk, began := make([]byte, 1<<20), processorTime()
		for b.Loop() {
			_, err := io.ReadFull(far, chunk)
			r.must(err)
		}
		b.ReportMetric(100*sendTime(b.N*len(chunk)/segment*frame, 1e9).Seconds()/b.Elapsed().Seconds(), "%line")
		b.ReportMetric((processorTime()-began).Seconds()/b.Elapsed().Seconds(), "cores")
		stats := r.stats()
		b.ReportMetric(float64(stats.HostDropped), "host-drops")
		b.ReportMetric(stats.LateP99.Seconds()*1e6, "late-p99-µs")
	})
}
