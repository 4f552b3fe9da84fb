package monitor

import (
	"encoding/binary"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	blockSize = 64 << 10
	blocks    = 16
	// The kernel hands over a block that is not full after this long, or on some kernels twice as long.
	// Like maxSleep, this is wall time.
	blockAge = 50 * time.Millisecond
	// An idle ring fills in three times this long.
	maxSleep = blocks * blockAge / 3
	// Enough for the deepest label stack, an IP header with options, and the ports.
	snaplen = etherHeader + addr.MaxLabels*labelSize + 64
)

// A tap shows the start of each frame that the aircraft's beams receive, or
// send once it has left their queues. Frames come in blocks, to wake the process rarely.
type tap struct {
	clock clock.Clock
	fd    int
	ring  []byte
	next  int
	busy  bool // a block was more than half full in the last round
}

func openTap(clk clock.Clock) (_ *tap, err error) {
	t := &tap{clock: clk}
	if t.fd, err = packetsock.Open(packetsock.Blocking); err != nil {
		return nil, err
	}
	if err := t.prepare(); err != nil {
		t.close()
		return nil, fmt.Errorf("watch the beams: %w", err)
	}
	return t, nil
}

func (t *tap) prepare() (err error) {
	fromBeams := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: 6},
		{Code: unix.BPF_ALU | unix.BPF_RSH | unix.BPF_K, K: 8},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: binary.BigEndian.Uint32(addr.BeamMAC(0, 0)) >> 8, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: snaplen},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	if err := packetsock.Filter(t.fd, fromBeams); err != nil {
		return err
	}
	if err := unix.SetsockoptInt(t.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V3); err != nil {
		return err
	}
	if err := unix.SetsockoptTpacketReq3(t.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq3{
		Block_size: blockSize, Block_nr: blocks, Frame_size: blockSize, Frame_nr: blocks,
		Retire_blk_tov: uint32(blockAge.Milliseconds()),
	}); err != nil {
		return err
	}
	if t.ring, err = unix.Mmap(t.fd, 0, blocks*blockSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return err
	}
	return packetsock.Bind(t.fd, unix.ETH_P_ALL, 0)
}

func (t *tap) close() {
	if t.ring != nil {
		_ = unix.Munmap(t.ring) // the process is ending
	}
	unix.Close(t.fd)
}

// readUntil shows frames until it has shown all from before end, and tells whether the ring overflowed.
func (t *tap) readUntil(end time.Time, show func(at time.Time, frame []byte, length uint32)) (missed bool) {
	wait := min(clock.Until(t.clock, end), time.Minute) + clock.FromWallDuration(t.clock, 2*blockAge+10*time.Millisecond)
	wasBusy := t.busy
	t.busy = false
	for deadline := t.clock.Now().Add(wait); ; {
		wait = clock.Until(t.clock, deadline)
		t.drain(show)
		if wait <= 0 {
			break
		}
		if !wasBusy && !t.busy { // one sleep costs far less than a wake for each block
			<-clock.After(t.clock, min(wait, clock.FromWallDuration(t.clock, maxSleep)))
			continue
		}
		timeout := int(clock.WallDuration(t.clock, wait).Milliseconds()) + 1
		// An interrupted wait only comes round again.
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(t.fd), Events: unix.POLLIN}}, timeout)
	}
	stats, err := unix.GetsockoptTpacketStatsV3(t.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	return err != nil || stats.Drops > 0
}

func (t *tap) drain(show func(time.Time, []byte, uint32)) {
	for range blocks {
		block := t.ring[t.next*blockSize:][:blockSize]
		head := (*unix.TpacketHdrV1)(unsafe.Pointer(&block[unsafe.Offsetof(unix.TpacketBlockDesc{}.Hdr)]))
		if atomic.LoadUint32(&head.Block_status)&unix.TP_STATUS_USER == 0 {
			return
		}
		t.busy = t.busy || head.Blk_len > blockSize/2
		entry := block[head.Offset_to_first_pkt:]
		for range head.Num_pkts {
			h := (*unix.Tpacket3Hdr)(unsafe.Pointer(&entry[0]))
			show(t.clock.FromWall(time.Unix(int64(h.Sec), int64(h.Nsec))), entry[h.Mac:][:h.Snaplen], h.Len)
			entry = entry[h.Next_offset:]
		}
		atomic.StoreUint32(&head.Block_status, unix.TP_STATUS_KERNEL)
		t.next = (t.next + 1) % blocks
	}
}
