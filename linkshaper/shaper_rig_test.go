package linkshaper_test

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"net"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

var shaperNames = []string{"netem", "relay"}

var netemProbe = sync.OnceValue(func() error { return linkshaper.Probe("netem") })

// A rig is a fabric under a shaper.
type rig struct {
	testing.TB
	*linkshaper.Shaper
	fabric *fabric.Fabric
}

func onBothShapers(t *testing.T, aircraft int, options linkshaper.Options, test func(*rig)) {
	for _, name := range shaperNames {
		t.Run(name, func(t *testing.T) {
			test(newRig(t, name, fabric.Spec{Aircraft: aircraft, Beams: 1, Omni: options.OmniRate > 0}, options))
		})
	}
}

func newRig(t testing.TB, name string, spec fabric.Spec, options linkshaper.Options) *rig {
	t.Helper()
	r := &rig{TB: t, fabric: nodetest.Fabric(t, spec)}
	if name == "netem" {
		nodetest.Need(t, "netem", netemProbe())
	}
	var err error
	r.Shaper, err = linkshaper.Open(name, r.fabric, options)
	r.must(err)
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// join leaves one link, between the first beams of two aircraft.
func (r *rig) join(a, b int, channel linkshaper.Channel) {
	r.Helper()
	r.must(r.Apply([]linkshaper.Link{{A: linkshaper.End{Aircraft: a}, B: linkshaper.End{Aircraft: b}, Channel: channel}}))
}

// route lets aircraft 0 and 1 reach each other's beam address.
func (r *rig) route() {
	for i, aircraft := range r.fabric.Aircraft[:2] {
		to := &net.IPNet{IP: addr.Beam(1-i, 0).AsSlice(), Mask: net.CIDRMask(32, 32)}
		r.must(aircraft.Netlink().RouteAdd(&netlink.Route{
			LinkIndex: aircraft.Beams[0].Index, Dst: to, Src: addr.Beam(i, 0).AsSlice(), Scope: netlink.SCOPE_LINK,
		}))
	}
}

func (r *rig) stats() linkshaper.Stats {
	r.Helper()
	stats, err := r.Stats()
	r.must(err)
	return stats
}

// settle waits until the shaper has accounted for so many frames and holds none.
func (r *rig) settle(frames int) (stats linkshaper.Stats) {
	r.Helper()
	nodetest.Eventually(r.TB, func() error {
		stats = r.stats()
		if stats.Carried+stats.Lost+stats.QueueDropped+stats.HostDropped != uint64(frames) || stats.Backlog > 0 {
			return fmt.Errorf("%d frames were sent, and the shaper has %+v", frames, stats)
		}
		return nil
	})
	return stats
}

// stayOnOneProcessor pins the test's goroutine, whose thread ends with it.
func (r *rig) stayOnOneProcessor() {
	runtime.LockOSThread()
	var allowed, one unix.CPUSet
	r.must(unix.SchedGetaffinity(0, &allowed))
	first := 0
	for !allowed.IsSet(first) {
		first++
	}
	one.Set(first)
	r.must(unix.SchedSetaffinity(0, &one))
}

// A sample is a test frame. Its last bytes say which one it is.
type sample struct {
	size     int // of the whole frame; 100 if 0
	priority int
	protocol byte
	labels   int
	to       net.HardwareAddr
	group    net.IP

	number        uint32
	from          byte
	tagged        bool          // for a VLAN
	sent, arrived time.Duration // since 1970; arrived is the kernel's stamp
}

const (
	sampleMark    = "airb"
	sampleTrailer = 8 + 4 + 2 + len(sampleMark)
	protocolOSPF  = 89
)

func (s sample) delay() time.Duration { return s.arrived - s.sent }

func (s sample) encode(source net.HardwareAddr) []byte {
	if s.size == 0 {
		s.size = 100
	}
	frame := make([]byte, s.size)
	copy(frame, []byte{2, 0, 0, 0, 0, 1}) // nobody's, so that no kernel answers
	copy(frame, s.to)
	copy(frame[6:], source)
	binary.BigEndian.PutUint16(frame[12:], unix.ETH_P_IP)
	ip := frame[14+4*s.labels:]
	if s.labels > 0 {
		binary.BigEndian.PutUint16(frame[12:], unix.ETH_P_MPLS_UC)
		frame[14+4*s.labels-2] = 1
	}
	ip[0], ip[1], ip[9] = 0x45, byte(s.priority<<5), s.protocol
	copy(ip[16:], s.group.To4())
	trailer := binary.BigEndian.AppendUint64(frame[:s.size-sampleTrailer], uint64(time.Now().UnixNano()))
	trailer = binary.BigEndian.AppendUint32(trailer, s.number)
	return append(append(trailer, s.from, byte(s.priority)), sampleMark...)
}

func decodeSample(frame []byte) (sample, bool) {
	if len(frame) < 34+sampleTrailer || string(frame[len(frame)-len(sampleMark):]) != sampleMark {
		return sample{}, false
	}
	trailer := frame[len(frame)-sampleTrailer:]
	return sample{
		size: len(frame), protocol: frame[23], from: trailer[12], priority: int(trailer[13]),
		sent: time.Duration(binary.BigEndian.Uint64(trailer)), number: binary.BigEndian.Uint32(trailer[8:]),
	}, true
}

// A tap sends samples on a device and collects those that pass it.
type tap struct {
	*rig
	fd     int
	mac    net.HardwareAddr
	id     byte
	number uint32

	mu      sync.Mutex
	in, out []sample
}

func (r *rig) beam(aircraft int) *tap {
	a := r.fabric.Aircraft[aircraft]
	return r.tap(a.Namespace, a.Beams[0].Index, addr.BeamMAC(aircraft, 0), aircraft)
}

func (r *rig) omni(aircraft int) *tap {
	a := r.fabric.Aircraft[aircraft]
	return r.tap(a.Namespace, a.Omni.Index, addr.OmniMAC(aircraft), aircraft)
}

func (r *rig) modem(aircraft int) *tap {
	return r.tap(r.fabric.Air, r.fabric.Aircraft[aircraft].Beams[0].AirIndex, addr.ModemMAC(aircraft, 0), 100+aircraft)
}

func (r *rig) tap(in *fabric.Namespace, device int, mac net.HardwareAddr, id int) *tap {
	t := &tap{rig: r, mac: mac, id: byte(id)}
	r.must(in.Do(func() (err error) {
		t.fd, err = packetsock.Open(packetsock.NonBlocking)
		return err
	}))
	packetsock.GrowReceiveBuffer(t.fd, 64<<20)
	packetsock.GrowSendBuffer(t.fd, 64<<20)
	r.must(unix.SetsockoptInt(t.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
	r.must(unix.SetsockoptInt(t.fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1))
	r.must(packetsock.Bind(t.fd, unix.ETH_P_ALL, device))
	file := os.NewFile(uintptr(t.fd), "tap")
	conn, err := file.SyscallConn()
	r.must(err)
	go conn.Read(func(uintptr) bool { t.collect(); return false })
	r.Cleanup(func() { go file.Close() }) // which waits for an RCU grace period
	return t
}

func (t *tap) collect() {
	t.mu.Lock()
	defer t.mu.Unlock()
	var frame [2048]byte
	var control [128]byte
	for {
		n, _, _, from, err := unix.Recvmsg(t.fd, frame[:], control[:], 0)
		if err != nil {
			return
		}
		s, ok := decodeSample(frame[:n])
		if !ok {
			continue
		}
		stamp := control[unix.CmsgLen(0):]
		seconds, nanoseconds := binary.NativeEndian.Uint64(stamp), binary.NativeEndian.Uint64(stamp[8:])
		s.arrived = time.Duration(seconds)*time.Second + time.Duration(nanoseconds)
		status := binary.NativeEndian.Uint32(control[unix.CmsgSpace(16)+unix.CmsgLen(0):])
		s.tagged = status&unix.TP_STATUS_VLAN_VALID != 0 || binary.BigEndian.Uint16(frame[12:]) == unix.ETH_P_8021Q
		if from.(*unix.SockaddrLinklayer).Pkttype == unix.PACKET_OUTGOING {
			t.out = append(t.out, s)
		} else {
			t.in = append(t.in, s)
		}
	}
}

// send sends count copies, numbered on from the last. A full queue is no error.
func (t *tap) send(count int, s sample) {
	t.Helper()
	for range count {
		s.number, s.from = t.number, t.id
		t.number++
		if _, err := unix.Write(t.fd, s.encode(t.mac)); err != unix.ENOBUFS {
			t.must(err)
		}
	}
}

// seen gives the samples that have arrived and left so far.
func (t *tap) seen() (in, out []sample) {
	t.collect()
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clip(t.in), slices.Clip(t.out)
}

// await waits for count samples in all, and fails if there are more.
func (t *tap) await(count int) (in []sample) {
	t.Helper()
	nodetest.Eventually(t.TB, func() error {
		if in, _ = t.seen(); len(in) < count {
			return fmt.Errorf("tap %d has %d of %d frames; the shaper has %+v", t.id, len(in), count, t.stats())
		}
		return nil
	})
	if len(in) > count {
		t.Fatalf("tap %d has %d frames, want %d", t.id, len(in), count)
	}
	return in
}

func firstSent(samples []sample) time.Duration {
	return slices.MinFunc(samples, func(a, b sample) int { return cmp.Compare(a.sent, b.sent) }).sent
}

// wantLoss allows five standard deviations of the binomial distribution, since older kernels take no seed.
func (r *rig) wantLoss(lost, sent int, loss float64) {
	r.Helper()
	mean := float64(sent) * loss
	if math.Abs(float64(lost)-mean) > 5*math.Sqrt(mean*(1-loss)) {
		r.Errorf("lost %d of %d frames, want about %.0f", lost, sent, mean)
	}
}

func sendTime(bytes int, rate uint64) time.Duration {
	return time.Duration(uint64(bytes) * 8 * uint64(time.Second) / rate)
}
