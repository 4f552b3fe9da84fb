package analysis_test

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/nodes/addr"
)

// The aircraft of a fakeRun. Each points beam i at aircraft i.
const (
	a = iota
	b
	c
	d
	fleetSize
)

const (
	ms        = time.Millisecond
	epoch     = int64(1_700_000_000) * 1e9
	videoPort = 61000
	skyBuffer = 16_000
)

var be = binary.BigEndian

func name(aircraft int) string { return string(rune('a' + aircraft)) }

// A fakeRun makes up the captures of a run, in which every packet's fate is known.
type fakeRun struct {
	testing.TB
	frames   [fleetSize][]capfile.Frame
	sessions [fleetSize][fleetSize]uint32 // TCP's next number
	misses   []time.Duration
	end      time.Duration
	snapLen  int
	headers  func(*capture.Header)
}

// newFakeRun links each aircraft of a chain to the next, without loss.
func newFakeRun(t testing.TB, chain ...int) *fakeRun {
	s := &fakeRun{TB: t, snapLen: math.MaxInt, headers: func(*capture.Header) {}}
	for i := 1; i < len(chain); i++ {
		s.link(0, chain[i-1], chain[i], linkUp, 10e6, 0)
	}
	return s
}

func (s *fakeRun) serialize(parts ...gopacket.SerializableLayer) []byte {
	out := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		parts...); err != nil {
		s.Fatal(err)
	}
	return out.Bytes()
}

func (s *fakeRun) ip(src, dst netip.Addr, id int, protocol layers.IPProtocol, inside ...gopacket.SerializableLayer) []byte {
	header := &layers.IPv4{
		Version: 4, TTL: 64, TOS: 5 << 5, Id: uint16(id), Protocol: protocol, SrcIP: src.AsSlice(), DstIP: dst.AsSlice(),
	}
	if transport, ok := inside[0].(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	}); ok {
		_ = transport.SetNetworkLayerForChecksum(header)
	}
	return s.serialize(append([]gopacket.SerializableLayer{header}, inside...)...)
}

// video is a packet of 500 bytes of the scenario's flow.
func (s *fakeRun) video(to, seq int, sent time.Duration) []byte {
	stamp := be.AppendUint64(be.AppendUint64([]byte("ABED"), uint64(seq)), uint64(epoch+int64(sent)))
	return s.ip(addr.Aircraft(a), addr.Aircraft(to), seq+1, layers.IPProtocolUDP,
		&layers.UDP{SrcPort: videoPort, DstPort: videoPort}, gopacket.Payload(append(stamp, make([]byte, 452)...)))
}

func (s *fakeRun) udp(src, dst netip.Addr, id int) []byte {
	return s.ip(src, dst, id, layers.IPProtocolUDP, &layers.UDP{SrcPort: 4000, DstPort: 5000},
		gopacket.Payload("the same every time"))
}

func (s *fakeRun) echo(from, to int, kind uint8, seq int) []byte {
	return s.ip(addr.Aircraft(from), addr.Aircraft(to), seq, layers.IPProtocolICMPv4,
		&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(kind, 0), Id: 7, Seq: uint16(seq)},
		gopacket.Payload(make([]byte, 56)))
}

func ethernet(src, dst net.HardwareAddr, ip []byte, labels []uint32) []byte {
	frame, kind := slices.Concat([]byte(dst), src), layers.EthernetTypeIPv4
	if len(labels) > 0 {
		kind = layers.EthernetTypeMPLSUnicast
	}
	frame = be.AppendUint16(frame, uint16(kind))
	for i, label := range labels {
		frame = be.AppendUint32(frame, label<<12|uint32((i+1)/len(labels))<<8|uint32(ip[8]))
	}
	return append(frame, ip...)
}

func (s *fakeRun) record(t time.Duration, aircraft, beam int, way capfile.Direction, data []byte) {
	s.end = max(s.end, t+2*time.Second)
	s.frames[aircraft] = append(s.frames[aircraft], capfile.Frame{
		Interface: &capfile.Interface{Index: beam}, Time: epoch + int64(t), Direction: way, Length: len(data), Data: data,
	})
}

func (s *fakeRun) send(t time.Duration, from, to int, ip []byte, labels ...uint32) {
	s.record(t, from, to, capfile.Outbound, ethernet(addr.BeamMAC(from, to), addr.BeamMAC(to, from), ip, labels))
}

func (s *fakeRun) receive(t time.Duration, from, to int, ip []byte, labels ...uint32) {
	s.record(t, to, from, capfile.Inbound, ethernet(addr.BeamMAC(from, to), addr.BeamMAC(to, from), ip, labels))
}

// fly takes a packet along a path, 1 ms a hop, under the last aircraft's label but for the last hop.
func (s *fakeRun) fly(t time.Duration, ip []byte, path ...int) {
	for hop := 1; hop < len(path); hop, t = hop+1, t+ms {
		var labels []uint32
		if hop < len(path)-1 {
			labels = []uint32{addr.NodeLabel(path[len(path)-1])}
		}
		s.send(t, path[hop-1], path[hop], ip, labels...)
		s.receive(t+ms*9/10, path[hop-1], path[hop], ip, labels...)
		ip = slices.Clone(ip)
		ip[8]--
	}
}

// DLEP's messages.
const linkUp, linkDown, linkUpdate = 7, 11, 13

func item(kind uint16, value []byte) []byte {
	return append(be.AppendUint16(be.AppendUint16(nil, kind), uint16(len(value))), value...)
}

// link has both modems tell of a link.
func (s *fakeRun) link(t time.Duration, one, other int, message uint16, rate uint64, loss float64) {
	for _, ends := range [][2]int{{one, other}, {other, one}} {
		here, peer := ends[0], ends[1]
		say := func(syn bool, payload []byte) {
			segment := &layers.TCP{SrcPort: 854, DstPort: 40000, SYN: syn, ACK: true, Seq: s.sessions[here][peer]}
			s.sessions[here][peer] += uint32(max(len(payload), 1))
			ip := s.ip(addr.Modem(here, peer), addr.Router(here, peer), 0,
				layers.IPProtocolTCP, segment, gopacket.Payload(payload))
			s.record(t, here, peer, capfile.Inbound, ethernet(addr.ModemMAC(here, peer), addr.BeamMAC(here, peer), ip, nil))
		}
		if s.sessions[here][peer] == 0 {
			say(true, nil)
		}
		detail := make([]byte, 48)
		be.PutUint64(detail[16:], math.Float64bits(loss))
		whole := item(message,
			slices.Concat(item(7, addr.BeamMAC(peer, here)), item(15, be.AppendUint64(nil, rate)), item(65500, detail)))
		say(false, whole[:9])
		say(false, whole[9:])
	}
}

// flood takes a Router LSA, with links to neighbours and perhaps a subnet, over one hop.
func (s *fakeRun) flood(t time.Duration, from, to, origin int, seq uint32, neighbours []int, subnets ...netip.Prefix) {
	body := []byte{0, 0, 0, byte(len(neighbours) + len(subnets))}
	for _, n := range neighbours {
		body = slices.Concat(body, addr.Aircraft(n).AsSlice(), []byte{0, 0, 0, 0, 1, 0, 0, 10})
	}
	for _, subnet := range subnets {
		body = slices.Concat(body, subnet.Addr().AsSlice(), net.CIDRMask(subnet.Bits(), 32), []byte{3, 0, 0, 10})
	}
	id := addr.Aircraft(origin).AsSlice()
	lsa := slices.Concat([]byte{0, 1, 0, 1}, id, id, be.AppendUint32(nil, 0x80000000+seq),
		[]byte{0, 0, 0, byte(20 + len(body))}, body)
	update := slices.Concat([]byte{2, 4}, make([]byte, 25), []byte{1}, lsa)
	s.fly(t, s.ip(addr.Beam(from, to), netip.MustParseAddr("224.0.0.5"),
		0, layers.IPProtocolOSPF, gopacket.Payload(update)), from, to)
}

// save writes a folder of captures, leaving out those of some aircraft.
func (s *fakeRun) save(without ...int) string {
	folder := s.TempDir()
	for aircraft, frames := range s.frames {
		if slices.Contains(without, aircraft) {
			continue
		}
		file, err := os.Create(filepath.Join(folder, name(aircraft)+".pcapng"))
		if err != nil {
			s.Fatal(err)
		}
		w := s.begin(file, aircraft)
		slices.SortStableFunc(frames, func(f, g capfile.Frame) int { return cmp.Compare(f.Time, g.Time) })
		note := capfile.Statistics{Interface: &capfile.Interface{}}
		noteUpTo := func(t int64) {
			for ; int(note.Missed) < len(s.misses) && epoch+int64(s.misses[note.Missed]+100*ms) <= t; w.Statistics(note) {
				note.Time, note.Missed = epoch+int64(s.misses[note.Missed]+100*ms), note.Missed+1
			}
		}
		for _, frame := range frames {
			noteUpTo(frame.Time)
			frame.Data = frame.Data[:min(len(frame.Data), s.snapLen)]
			w.Frame(&frame)
		}
		noteUpTo(math.MaxInt64)
		note.Time = epoch + int64(s.end)
		w.Statistics(note)
		if err := cmp.Or(w.Flush(), file.Close()); err != nil {
			s.Fatal(err)
		}
	}
	return folder
}

func (s *fakeRun) begin(file *os.File, aircraft int) *capfile.Writer {
	header := capture.Header{
		Version: 1, Aircraft: name(aircraft), Index: aircraft, Buffer: skyBuffer,
		Flows: []capture.FlowName{{Name: "video", Port: videoPort}},
	}
	s.headers(&header)
	comment, _ := json.Marshal(header)
	w := capfile.NewWriter(file, []string{string(comment)})
	for beam := range fleetSize {
		w.Interface(&capfile.Interface{
			LinkType: 1, Name: addr.BeamName(beam), Description: header.Aircraft + ":" + addr.BeamName(beam),
		})
	}
	return w
}

func analyze(t testing.TB, paths ...string) *analysis.Result {
	t.Helper()
	r, err := analysis.Analyze(t.Context(), paths, analysis.Options{})
	if err != nil {
		t.Fatal(err)
	}
	checkSums(t, r)
	return r
}

// checkSums holds a result to what is true of any.
func checkSums(t testing.TB, r *analysis.Result) {
	t.Helper()
	for _, f := range r.Flows {
		var onPaths, inLosses, sampled uint64
		for _, p := range f.Paths {
			onPaths += p.Packets
		}
		for _, l := range f.Losses {
			inLosses += l.Packets
		}
		for _, sample := range f.Series {
			sampled += sample.Sent
		}
		if f.Sent != f.Received+f.Lost+f.Unobserved || onPaths != f.Received ||
			inLosses != f.Lost || sampled != f.Sent || len(f.Series) > 600 {
			t.Errorf("%s does not add up: %s, with %d sent in %d samples", f.Name, fate(f), sampled, len(f.Series))
		}
	}
	if _, err := json.Marshal(r); err != nil {
		t.Error(err)
	}
}

func flowNamed(t testing.TB, r *analysis.Result, prefix string) analysis.Flow {
	t.Helper()
	at := slices.IndexFunc(r.Flows, func(f analysis.Flow) bool { return strings.HasPrefix(f.Name, prefix) })
	if at < 0 {
		t.Fatalf("none of %d flows is %q", len(r.Flows), prefix)
	}
	return r.Flows[at]
}

// fate says what became of all a flow's packets.
func fate(f analysis.Flow) string {
	var parts []string
	for _, p := range f.Paths {
		parts = append(parts, fmt.Sprint(p.Packets, " by ", strings.Join(p.Nodes, "")))
	}
	for _, l := range f.Losses {
		parts = append(parts, fmt.Sprintf("%d at %s%s %s", l.Packets, l.At, l.Next, l.Cause))
	}
	if f.Unobserved > 0 {
		parts = append(parts, fmt.Sprint(f.Unobserved, " unobserved"))
	}
	return strings.Join(parts, ", ")
}

func expect[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func expectNear(t testing.TB, what string, got, want, within float64) {
	t.Helper()
	if math.Abs(got-want) > within {
		t.Errorf("%s: got %v, want %v ± %v", what, got, want, within)
	}
}

func expectWarning(t testing.TB, warnings []string, part string) {
	t.Helper()
	if !strings.Contains(strings.Join(warnings, "\n"), part) {
		t.Errorf("no warning has %q: %q", part, warnings)
	}
}

// every calls do for each of count packets, sent 10 ms apart from 1 s on.
func every(count int, do func(seq int, t time.Duration)) {
	for seq := range count {
		do(seq, time.Second+time.Duration(seq)*10*ms)
	}
}

// diamond sends 400 packets from a to d, three through b for each one through c.
func diamond(t testing.TB) *fakeRun {
	s := newFakeRun(t, a, b, d, c, a)
	every(400, func(seq int, t time.Duration) { s.fly(t, s.video(d, seq, t), a, []int{b, b, c, b}[seq%4], d) })
	return s
}
