package dataplane

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
)

// testTimeout only ends a test that would hang.
const testTimeout = 60 * time.Second

// A flow is a connected UDP socket and the socket that it sends to.
type flow struct {
	*rig
	out, in *net.UDPConn
	sent    int
}

func (r *rig) flow(from, to, port int) *flow {
	return r.flowBetween(r.fab.Aircraft[from].Namespace, r.fab.Aircraft[to].Namespace, addr.Aircraft(to), port)
}

func (r *rig) flowBetween(from, to *fabric.Namespace, dst netip.Addr, port int) *flow {
	r.Helper()
	f := &flow{rig: r}
	target := &net.UDPAddr{IP: dst.AsSlice(), Port: port}
	r.must(to.Do(func() (err error) { f.in, err = net.ListenUDP("udp4", target); return }))
	r.Cleanup(func() { f.in.Close() })
	r.must(from.Do(func() (err error) { f.out, err = net.DialUDP("udp4", nil, f.in.LocalAddr().(*net.UDPAddr)); return }))
	r.Cleanup(func() { f.out.Close() })
	return f
}

// try sends a datagram, and checks that it arrives whole.
func (f *flow) try(size int) error {
	f.sent++
	payload := bytes.Repeat(fmt.Appendf(nil, "%7d ", f.sent), size/8+1)[:size]
	if _, err := f.out.Write(payload); err != nil {
		return err
	}
	got := make([]byte, size+1)
	f.in.SetReadDeadline(time.Now().Add(testTimeout))
	n, err := f.in.Read(got)
	if err != nil || !bytes.Equal(got[:n], payload) {
		return fmt.Errorf("datagram %d of %d bytes arrived as %.16q, %d bytes: %v", f.sent, size, got[:n], n, err)
	}
	return nil
}

func (f *flow) deliver(count, size int) {
	f.Helper()
	for range count {
		f.must(f.try(size))
	}
}

// during keeps datagrams flowing while work runs, and fails the test if one is lost.
func (f *flow) during(work func()) {
	f.Helper()
	stop, result := make(chan struct{}), make(chan error, 1)
	go func() {
		for {
			select {
			case <-stop:
				result <- f.try(64)
				return
			default:
				if err := f.try(64); err != nil {
					result <- err
					return
				}
			}
		}
	}()
	func() {
		defer close(stop)
		work()
	}()
	f.must(<-result)
}

// connect gives both ends of a TCP connection from a to d.
func (r *rig) connect(port uint16) (near, far net.Conn) {
	r.Helper()
	var listener net.Listener
	target := netip.AddrPortFrom(addr.Aircraft(d), port).String()
	r.must(r.fab.Aircraft[d].Do(func() (err error) { listener, err = net.Listen("tcp4", target); return }))
	defer listener.Close()
	r.must(r.fab.Aircraft[a].Do(func() (err error) {
		near, err = net.DialTimeout("tcp4", listener.Addr().String(), testTimeout)
		return err
	}))
	r.Cleanup(func() { near.Close() })
	far, err := listener.Accept()
	r.must(err)
	r.Cleanup(func() { far.Close() })
	return near, far
}

// transfer sends bytes over TCP from a to d, and checks that they arrive.
func (r *rig) transfer(port uint16, size int) {
	r.Helper()
	near, far := r.connect(port)
	data := make([]byte, size)
	rand.NewChaCha8([32]byte{}).Read(data)
	go func() {
		near.Write(data)
		near.Close()
	}()
	far.SetDeadline(time.Now().Add(testTimeout))
	if got, err := io.ReadAll(far); err != nil || !bytes.Equal(got, data) {
		r.Fatalf("%d of %d bytes arrived: %v", len(got), size, err)
	}
}

// A tap sees every frame that an aircraft sends into the air.
type tap struct {
	*rig
	fd int
}

func (r *rig) tap() *tap {
	t := &tap{rig: r}
	r.must(r.fab.Air.Do(func() (err error) {
		t.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.ETH_P_ALL<<8)
		return err
	}))
	r.Cleanup(func() { go unix.Close(t.fd) }) // closing waits for the kernel, and the test need not
	r.must(unix.SetsockoptInt(t.fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
	if unix.SetsockoptInt(t.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20) != nil {
		r.must(unix.SetsockoptInt(t.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 16<<20))
	}
	return t
}

// frames gives what was sent since the last call, such as "a>b 16004/64 ip/64":
// the hop, each label with its TTL, and the IP header's TTL.
func (t *tap) frames() (seen []string) {
	t.Helper()
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := unix.Recvfrom(t.fd, buffer, 0)
		if err == unix.EAGAIN {
			return seen
		}
		t.must(err)
		// The socket hears the air's own sends in the moment before it is told to ignore them.
		if port := from.(*unix.SockaddrLinklayer); port.Pkttype != unix.PACKET_OUTGOING {
			seen = append(seen, t.describe(port.Ifindex, buffer[:n]))
		}
	}
}

func (t *tap) describe(airIndex int, frame []byte) string {
	var words []string
	for _, layer := range gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default).Layers() {
		switch l := layer.(type) {
		case *layers.Ethernet:
			from, to := int(l.SrcMAC[5])-1, int(l.DstMAC[5])-1
			beam := int(l.SrcMAC[3])
			if t.fab.Aircraft[from].Beams[beam].AirIndex != airIndex || !bytes.Equal(l.SrcMAC, addr.BeamMAC(from, beam)) {
				t.Errorf("a frame from %v left by another beam", l.SrcMAC)
			}
			words = append(words, fmt.Sprintf("%c>%c", 'a'+from, 'a'+to))
		case *layers.MPLS:
			if l.TrafficClass != 0 {
				t.Errorf("label %d has traffic class %d, where Linux writes 0", l.Label, l.TrafficClass)
			}
			words = append(words, fmt.Sprintf("%d/%d", l.Label, l.TTL))
		case *layers.IPv4:
			if l.Length > addr.IPMTU || len(l.Payload) != int(l.Length)-len(l.Contents) {
				t.Errorf("an IP packet of %d bytes has %d after its header", l.Length, len(l.Payload))
			}
			return strings.Join(append(words, fmt.Sprintf("ip/%d", l.TTL)), " ")
		}
	}
	return strings.Join(append(words, "not IP"), " ")
}

func (t *tap) expect(want ...string) {
	t.Helper()
	if got, want := strings.Join(t.frames(), "\n"), strings.Join(want, "\n"); got != want {
		t.Errorf("the air carried\n%s\nwant\n%s", got, want)
	}
}

// nextHops gives a letter for each frame that an aircraft sent since the last call: where it went.
func (t *tap) nextHops(from int) string {
	t.Helper()
	var letters []byte
	for _, frame := range t.frames() {
		if frame[0] == byte('a'+from) {
			letters = append(letters, frame[2])
		}
	}
	return string(letters)
}

// await waits for the one frame that is expected.
func (t *tap) await(want string) {
	t.Helper()
	var seen []string
	nodetest.Eventually(t, func() error {
		if seen = t.frames(); len(seen) == 0 {
			return fmt.Errorf("no frame, want %s", want)
		}
		return nil
	})
	if len(seen) != 1 || seen[0] != want {
		t.Errorf("the air carried %q, want only %q", seen, want)
	}
}

func readOne(conn net.PacketConn) error {
	conn.SetReadDeadline(time.Now().Add(testTimeout))
	_, _, err := conn.ReadFrom(make([]byte, addr.IPMTU))
	return err
}
