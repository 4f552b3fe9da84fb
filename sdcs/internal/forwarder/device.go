package forwarder

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
)

// A device reads and writes whole packets. Its calls never block, so they go
// past the runtime, which would wake its monitor thread for each overheard frame.
type device struct {
	*os.File
	fd  int
	raw syscall.RawConn
}

func newDevice(fd int, name string) (*device, error) {
	file := os.NewFile(uintptr(fd), name)
	raw, err := file.SyscallConn()
	return &device{file, fd, raw}, err
}

func transfer(call uintptr, fd int, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
	return int(n), errno
}

func (d *device) write(b []byte) bool {
	_, errno := transfer(unix.SYS_WRITE, d.fd, b)
	return errno == 0
}

// readPackets passes on what arrives, until the device is closed. The bytes are only lent.
func (d *device) readPackets(take func([]byte)) error {
	buffer := make([]byte, 1<<16)
	var failure error
	err := d.raw.Read(func(uintptr) (done bool) {
		for {
			switch n, errno := transfer(unix.SYS_READ, d.fd, buffer); errno {
			case 0:
				take(buffer[:n])
			case unix.EAGAIN:
				return false
			case unix.EINTR, unix.ENETDOWN: // the interface is the user's to take down for a while
			default:
				failure = errno
				return true
			}
		}
	})
	return fmt.Errorf("read %s: %w", d.Name(), errors.Join(err, failure))
}

// age is how long the packet that was read last had waited.
func (d *device) age(clk clock.Clock) time.Duration {
	var stamp unix.Timeval
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(d.fd), unix.SIOCGSTAMP, uintptr(unsafe.Pointer(&stamp)))
	if errno != 0 {
		return 0
	}
	return clock.Since(clk, clk.FromWall(time.Unix(stamp.Unix())))
}
