package fabric

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Clsact is the qdisc that holds a device's tc filters.
func Clsact(device int) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: device, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}}
}

// AddClsact gives a device that qdisc, unless it has one.
func AddClsact(in *Namespace, device int) error {
	err := in.netlink.QdiscAdd(Clsact(device))
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("add a clsact qdisc (sch_ingress): %w", err)
	}
	return nil
}

// DisableChecksumOffload makes the kernel segment and checksum the packets that a device sends.
func DisableChecksumOffload(in *Namespace, name string) error {
	return in.Do(func() error {
		fd, err := ioctlSocket()
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		return disableOffloads(fd, name, unix.ETHTOOL_STXCSUM)
	})
}

// ioctlSocket is for requests about the devices of the calling thread's namespace.
func ioctlSocket() (int, error) {
	return unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
}

// allOffloads are turned off on a beam, so that the air and the captures see what a wire would carry.
var allOffloads = []uint32{unix.ETHTOOL_STXCSUM, unix.ETHTOOL_SSG, unix.ETHTOOL_STSO, unix.ETHTOOL_SGSO}

func disableOffloads(fd int, name string, commands ...uint32) error {
	for _, command := range commands {
		value := struct{ command, data uint32 }{command: command}
		request := struct {
			name [unix.IFNAMSIZ]byte
			data unsafe.Pointer
			_    [16]byte
		}{data: unsafe.Pointer(&value)}
		copy(request.name[:], name)
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
		if errno != 0 {
			return errno
		}
	}
	return nil
}
