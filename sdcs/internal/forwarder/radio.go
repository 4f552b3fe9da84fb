package forwarder

import (
	"errors"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
)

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
