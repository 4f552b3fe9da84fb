package relay

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Go keeps these two reachable, with these signatures (go.dev/issue/67401).

//go:linkname entersyscallblock runtime.entersyscallblock
func entersyscallblock()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()

// wait is ppoll for a real-time thread: it gives up its share of the runtime before it sleeps.
//
// In an ordinary system call the runtime's monitor takes that share later, under a lock. If the
// thread wakes just then, it preempts the monitor and spins on the lock, and the whole process
// stalls until the kernel moves the monitor, which on a busy host takes up to a second.
//
//go:nosplit
//go:norace
func wait(fds []unix.PollFd) syscall.Errno {
	first, count := unsafe.Pointer(&fds[0]), uintptr(len(fds))
	entersyscallblock()
	_, _, errno := syscall.RawSyscall6(unix.SYS_PPOLL, uintptr(first), count, 0, 0, 0, 0)
	exitsyscall()
	return errno
}
