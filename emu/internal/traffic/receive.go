package traffic

import (
	"encoding/binary"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
)

// batchPause lets packets gather between reads. The kernel stamps each as it
// arrives, so the pause costs no accuracy and saves a wake-up for each.
const batchPause = 10 * time.Millisecond

// receive counts packets until the socket's deadline passes.
func (f *Flow) receive() {
	raw, _ := f.in.SyscallConn()
	var largeBuffer bool
	_ = raw.Control(func(fd uintptr) {
		size, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
		largeBuffer = size >= socketBuffer
	})
	payload, control := make([]byte, stampSize), make([]byte, 128)
	drain := func(fd uintptr) (got bool) {
		for {
			n, controlLen, _, _, err := unix.Recvmsg(int(fd), payload, control, unix.MSG_DONTWAIT)
			if err != nil {
				return got
			}
			got = true
			f.count(payload[:n], control[:controlLen])
		}
	}
	for raw.Read(drain) == nil {
		if largeBuffer {
			<-clock.After(f.spec.Clock, batchPause)
		}
	}
	_ = raw.Control(func(fd uintptr) { drain(fd) })
}

func (f *Flow) count(payload, control []byte) {
	sequence, sent, ok := Parse(payload)
	if !ok || sequence >= f.sent.Load() {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	var arrived int64
	for len(control) > 0 {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch header.Type {
		case unix.SO_TIMESTAMPNS:
			byKernel := time.Unix((*unix.Timespec)(unsafe.Pointer(&data[0])).Unix())
			arrived = f.spec.Clock.FromWall(byKernel).UnixNano()
		case unix.SO_RXQ_OVFL:
			f.arrived.overflowed = binary.NativeEndian.Uint32(data)
		}
		control = rest
	}
	f.arrived.add(sequence, time.Duration(arrived-sent))
}
