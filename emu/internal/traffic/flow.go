package traffic

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/histogram"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/packetsock"
	"golang.org/x/sys/unix"
)

// Spec describes a flow.
type Spec struct {
	Clock    clock.Clock
	From, To *fabric.Namespace
	Src, Dst netip.AddrPort
	Rate     uint64 // bits a second, of IP packets
	Size     int    // of an IP packet
	Priority int
}

// A Flow is a sender and its receiver. One goroutine calls Start, Stop and Close.
type Flow struct {
	spec     Spec
	out, in  *net.UDPConn
	received sync.WaitGroup
	burst    *burst

	sent, noRoute, refused atomic.Uint64
	behind                 atomic.Int64 // the most that a packet left late, in nanoseconds

	mu      sync.Mutex
	arrived arrivals
}

// Stats is what a flow has done so far.
type Stats struct {
	Sent, Received        uint64
	NoRoute               uint64 // of those sent: the source had no route
	Duplicates, Reordered uint64
	LongestLoss           uint64        // the most packets lost in a row
	HostDropped           uint64        // lost to a full socket at either end, not by the network
	Behind                time.Duration // the most that a packet left late
	P50, P99, Mean, Max   time.Duration
}

// socketBuffer outlasts any queue of a beam, so that the beam drops packets and not the socket.
const socketBuffer = 16 << 20

// Open makes a flow's sockets and starts its receiver.
func Open(spec Spec) (*Flow, error) {
	f := &Flow{spec: spec}
	var err error
	f.out, err = listen(spec.From, spec.Src, packetsock.GrowSendBuffer,
		[3]int{unix.IPPROTO_IP, unix.IP_TOS, spec.Priority << 5},
		[3]int{unix.IPPROTO_IP, unix.IP_TTL, 255})
	if err != nil {
		return nil, fmt.Errorf("open the sender: %w", err)
	}
	f.in, err = listen(spec.To, spec.Dst, packetsock.GrowReceiveBuffer,
		[3]int{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1},
		[3]int{unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1})
	if err != nil {
		f.out.Close()
		return nil, fmt.Errorf("open the receiver: %w", err)
	}
	f.received.Go(f.receive)
	return f, nil
}

// listen opens a UDP socket. Each option is a level, a name and a value.
func listen(
	in *fabric.Namespace, at netip.AddrPort, growBuffer func(fd, bytes int), options ...[3]int,
) (conn *net.UDPConn, err error) {
	if err := in.Do(func() error {
		conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(at))
		return err
	}); err != nil {
		return nil, err
	}
	raw, _ := conn.SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		growBuffer(int(fd), socketBuffer)
		for _, o := range options {
			if err == nil {
				err = unix.SetsockoptInt(int(fd), o[0], o[1], o[2])
			}
		}
	})
	if err != nil {
		conn.Close()
	}
	return conn, err
}

// Stats reports on the flow. Packets in flight count as sent and not received.
func (f *Flow) Stats() Stats {
	f.mu.Lock()
	defer f.mu.Unlock()
	a, sent := &f.arrived, f.sent.Load()
	return Stats{
		Sent: sent, Received: a.delays.Count(), NoRoute: f.noRoute.Load(),
		Duplicates: a.duplicates, Reordered: a.reordered, LongestLoss: a.longestLoss(sent),
		HostDropped: f.refused.Load() + uint64(a.overflowed), Behind: time.Duration(f.behind.Load()),
		P50: a.delays.Percentile(50), P99: a.delays.Percentile(99), Mean: a.delays.Mean(), Max: a.delays.Max(),
	}
}

// Counts is the cheap part of Stats.
func (f *Flow) Counts() (sent, received uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.sent.Load(), f.arrived.delays.Count()
}

// Close stops the flow, and counts what has reached the receiver's socket.
func (f *Flow) Close() {
	f.Stop(f.spec.Clock.Now())
	_ = f.in.SetReadDeadline(clock.Deadline(f.spec.Clock, 0))
	f.received.Wait()
	f.out.Close()
	f.in.Close()
}

// arrivals is what the receiver has seen.
type arrivals struct {
	seen                  []uint64 // a bit for each sequence number
	next                  uint64   // one past the highest
	duplicates, reordered uint64
	overflowed            uint32
	delays                histogram.Histogram
}

func (a *arrivals) add(sequence uint64, delay time.Duration) {
	word, bit := sequence/64, uint64(1)<<(sequence%64)
	for uint64(len(a.seen)) <= word {
		a.seen = append(a.seen, 0)
	}
	if a.seen[word]&bit != 0 {
		a.duplicates++
		return
	}
	a.seen[word] |= bit
	if sequence < a.next {
		a.reordered++
	}
	a.next = max(a.next, sequence+1)
	a.delays.Add(delay)
}

func (a *arrivals) longestLoss(sent uint64) uint64 {
	longest, run := sent-min(a.next, sent), uint64(0)
	for sequence := uint64(0); sequence < a.next; sequence++ {
		switch word := a.seen[sequence/64]; {
		case word == ^uint64(0):
			run, sequence = 0, sequence+63
		case word&(1<<(sequence%64)) != 0:
			run = 0
		default:
			run++
			longest = max(longest, run)
		}
	}
	return longest
}
