package forwarder

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	tunName = "mesh0"
	tunPath = "/dev/net/tun"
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

func (d *device) put(b []byte) bool {
	_, errno := transfer(unix.SYS_WRITE, d.fd, b)
	return errno == 0
}

// each passes on what arrives, until the device is closed. The bytes are only lent.
func (d *device) each(take func([]byte)) error {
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

// Probe says why this user cannot make a tun device.
func Probe() error {
	file, err := os.OpenFile(tunPath, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("%w; run as root, or let everyone use it: sudo modprobe tun && sudo chmod 666 %s", err, tunPath)
	}
	return file.Close()
}

// openTun leads every other aircraft's addresses into a tun device. The device
// outlives the process, so that sockets do not notice a restart.
func openTun(config onboard.Config) (*device, error) {
	fd, err := unix.Open(tunPath, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	request, _ := unix.NewIfreq(tunName) // the name is short enough
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err == nil {
		err = errors.Join(unix.IoctlSetInt(fd, unix.TUNSETPERSIST, 1), attract(config))
	}
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return newDevice(fd, tunName)
}

func attract(config onboard.Config) error {
	link, err := netlink.LinkByName(tunName)
	if err != nil {
		return err
	}
	set := func(name, key string) error {
		return os.WriteFile("/proc/sys/net/ipv4/conf/"+name+"/"+key, []byte("1"), 0)
	}
	errs := []error{
		netlink.LinkSetUp(link),
		// The kernel then drops the plain IP that AODV sends on the radio, which it would otherwise take a second time.
		set(addr.OmniName, "rp_filter"),
		// Otherwise a connected socket would get that packet before the filter is asked.
		os.WriteFile("/proc/sys/net/ipv4/ip_early_demux", []byte("0"), 0),
		set(tunName, "accept_local"), // for ICMP errors from the aircraft's own address
	}
	prefixes := []netip.Prefix{netip.PrefixFrom(addr.Aircraft(0), 16).Masked(), netip.PrefixFrom(addr.Omni(0), 16).Masked()}
	for _, g := range config.Forwarding.Gateways {
		if g.Aircraft != config.Index {
			prefixes = append(prefixes, g.Subnet)
		}
	}
	const metric = 20 // a user's own route wins
	for _, p := range prefixes {
		errs = append(errs, netlink.RouteReplace(&netlink.Route{
			Dst:       &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)},
			Src:       addr.Aircraft(config.Index).AsSlice(),
			LinkIndex: link.Attrs().Index, Scope: netlink.SCOPE_LINK, Priority: metric,
		}))
	}
	return errors.Join(errs...)
}

// openRadio gives the frames of omni0 that are for this aircraft or for all.
func openRadio() (*device, error) {
	link, err := netlink.LinkByName(addr.OmniName)
	if err != nil {
		return nil, err
	}
	fd, err := packetsock.Open(packetsock.NonBlocking)
	if err != nil {
		return nil, err
	}
	const packetType = 0xfffff004 // SKF_AD_OFF + SKF_AD_PKTTYPE
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: packetType},
		{Code: unix.BPF_JMP | unix.BPF_JGT | unix.BPF_K, K: unix.PACKET_BROADCAST, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 1 << 16},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	packetsock.GrowReceiveBuffer(fd, 4<<20) // rides out a stalled host
	err = errors.Join(packetsock.Filter(fd, filter), packetsock.Bind(fd, unix.ETH_P_ALL, link.Attrs().Index))
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return newDevice(fd, addr.OmniName)
}
