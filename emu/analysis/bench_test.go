package analysis_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
)

// busyDiamond writes the captures of 10,000 packets of 200 bytes a second, of which one in a hundred is lost.
func busyDiamond(t testing.TB, packets int) string {
	s, folder := newFakeRun(t), t.TempDir()
	var writers [fleetSize]*capfile.Writer
	var beams [fleetSize]capfile.Interface
	for aircraft := range writers {
		file, err := os.Create(filepath.Join(folder, name(aircraft)+".pcapng"))
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		writers[aircraft], beams[aircraft].Index = s.begin(file, aircraft), aircraft
	}
	ip := s.ip(addr.Aircraft(a), addr.Aircraft(d), 0, layers.IPProtocolUDP,
		&layers.UDP{SrcPort: videoPort, DstPort: videoPort}, gopacket.Payload(append([]byte("ABED"), make([]byte, 168)...)))
	for seq := range packets {
		at, via := epoch+int64(seq)*100_000, []int{b, b, c, b}[seq%4]
		be.PutUint16(ip[4:], uint16(seq))
		be.PutUint64(ip[32:], uint64(seq))
		be.PutUint64(ip[40:], uint64(at))
		for hop, ends := range [][2]int{{a, via}, {via, d}} {
			from, to := ends[0], ends[1]
			data := ethernet(addr.BeamMAC(from, to), addr.BeamMAC(to, from), ip, []uint32{addr.NodeLabel(d)}[hop:])
			writers[from].Frame(&capfile.Frame{
				Interface: &beams[to], Time: at, Direction: capfile.Outbound, Length: len(data), Data: data,
			})
			if at += 1_000_000 + int64(seq%7)*5000; hop == 0 || seq%100 != 50 {
				writers[to].Frame(&capfile.Frame{
					Interface: &beams[from], Time: at - 10_000, Direction: capfile.Inbound, Length: len(data), Data: data,
				})
			}
		}
	}
	for _, w := range writers {
		if err := w.Flush(); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// watchHeap samples the heap until the function that it returns is called, which gives the peak in MB.
func watchHeap() func() float64 {
	runtime.GC()
	var peak uint64
	var watcher sync.WaitGroup
	done := make(chan struct{})
	watcher.Go(func() {
		sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		for tick := time.Tick(5 * ms); ; {
			metrics.Read(sample)
			peak = max(peak, sample[0].Value.Uint64())
			select {
			case <-done:
				return
			case <-tick:
			}
		}
	})
	return func() float64 {
		close(done)
		watcher.Wait()
		return float64(peak) / 1e6
	}
}

// measure gives the processor time of one analysis.
func measure(bench *testing.B, path string, packets int) time.Duration {
	var frames uint64
	peak, before := watchHeap(), processorTime()
	for bench.Loop() {
		r, err := analysis.Analyze(bench.Context(), []string{path}, analysis.Options{})
		if err != nil || r.Flows[0].Received != uint64(packets)*99/100 {
			bench.Fatal("wrong figures: ", err)
		}
		frames = r.Frames
	}
	each := (processorTime() - before) / time.Duration(bench.N)
	bench.ReportMetric(float64(frames)/each.Seconds(), "frames/cpu-s")
	bench.ReportMetric(peak(), "peak-heap-MB")
	return each
}

func BenchmarkAnalyze(bench *testing.B) {
	const packets = 50_000
	bench.Run("small", func(bench *testing.B) { measure(bench, busyDiamond(bench, packets), packets) })
	bench.Run("ten-times", func(bench *testing.B) { measure(bench, busyDiamond(bench, 10*packets), 10*packets) })
	bench.Run("against-tshark", func(bench *testing.B) {
		_, err := exec.LookPath("tshark")
		nodetest.Need(bench, "tshark", err)
		merged := write(bench, "merged.pcapng", merge(bench, busyDiamond(bench, packets)))
		ours := measure(bench, merged, packets)
		tshark := exec.Command("tshark", "-n", "-r", merged, "-T", "fields",
			"-e", "frame.time_epoch", "-e", "ip.id", "-e", "mpls.label")
		if err := tshark.Run(); err != nil {
			bench.Fatal(err)
		}
		bench.ReportMetric(float64(tshark.ProcessState.UserTime()+tshark.ProcessState.SystemTime())/float64(ours),
			"times-tshark")
	})
}
