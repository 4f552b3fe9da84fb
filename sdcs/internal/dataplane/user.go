package dataplane

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	socketBuffer = 4 << 20
	maxSenders   = 256
	maxSources   = 1024
)

// userPlane forwards in the switch's own process, through packet sockets. It
// needs nothing that a user namespace does not give.
type userPlane struct {
	*tunnel
	readers []*os.File
	reading sync.WaitGroup

	mu        sync.Mutex
	forwarder *forwarder
	sources   map[netip.Addr]bool // answers of entersHere
	// A frame in a beam's queue counts against the socket that sent it. When one
	// socket is full the next takes over, so only the queues decide what is dropped.
	senders []int
	sender  int
}

func openUser(h *host) (backend, error) {
	t, err := openTunnel(h)
	if err != nil {
		return nil, err
	}
	if up, err := AwaitUp(h.clock, h.netlink, t.exit, 2*time.Minute); !up {
		return nil, cmp.Or(err, fmt.Errorf("%s did not come up", exitName))
	}
	p := &userPlane{tunnel: t, sources: map[netip.Addr]bool{}}
	p.forwarder = newForwarder(h.hashSeed(), h.dropBelow(), p.entersHere)
	err = p.addSender()
	if err == nil {
		err = errors.Join(p.listen(unix.ETH_P_IP, t.exit.Attrs().Index), p.listen(unix.ETH_P_MPLS_UC, 0))
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *userPlane) addSender() error {
	fd, err := packetsock.Open(packetsock.NonBlocking)
	if err == nil {
		packetsock.GrowSendBuffer(fd, socketBuffer)
		p.sender, p.senders = len(p.senders), append(p.senders, fd)
	}
	return err
}

// listen forwards a protocol's frames from one interface, or with index 0 from all.
func (p *userPlane) listen(protocol uint16, index int) error {
	fd, err := packetsock.Open(packetsock.NonBlocking)
	if err != nil {
		return err
	}
	packetsock.GrowReceiveBuffer(fd, socketBuffer)
	labelled := protocol == unix.ETH_P_MPLS_UC
	if labelled {
		err = takeOwnFramesOnly(fd)
	}
	if err = errors.Join(err, packetsock.Bind(fd, protocol, index)); err != nil {
		unix.Close(fd)
		return err
	}
	reader := os.NewFile(uintptr(fd), "packet socket")
	p.readers = append(p.readers, reader)
	p.reading.Go(func() {
		buffer := make([]byte, headroom+ethernetHeader+addr.BeamMTU)
		for {
			n, err := reader.Read(buffer[headroom:])
			switch {
			case errors.Is(err, os.ErrClosed):
				return
			case err != nil:
				// A socket reports an interface going down once, and then carries on.
				slog.Warn("read a frame", "error", err)
			case n > ethernetHeader:
				p.forward(&frame{buffer[:headroom+n], headroom + ethernetHeader, labelled})
			}
		}
	})
	return nil
}

// takeOwnFramesOnly leaves out frames for the neighbour that a beam pointed at before.
func takeOwnFramesOnly(fd int) error {
	const packetType = 0xfffff000 + 4 // SKF_AD_OFF + SKF_AD_PKTTYPE
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: packetType},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.PACKET_HOST, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: ethernetHeader + addr.BeamMTU},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	return packetsock.Filter(fd, filter)
}

func (p *userPlane) forward(f *frame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var hop *NextHop
	var ok bool
	if f.labelled {
		hop, ok = p.forwarder.fromBeam(f)
	} else {
		hop = p.forwarder.fromTunnel(f)
	}
	if hop != nil {
		beam := p.beams[hop.Beam].Attrs()
		p.send(f, beam.Index, hop.MAC[:], beam.HardwareAddr)
	} else if ok {
		exit := p.exit.Attrs()
		p.send(f, exit.Index, p.entrance.Attrs().HardwareAddr, exit.HardwareAddr)
	}
}

// send takes any error but a full socket for the loss that a full queue or a dead beam causes.
func (p *userPlane) send(f *frame, index int, dst, src []byte) {
	to := unix.SockaddrLinklayer{Ifindex: index, Protocol: packetsock.NetworkOrder(unix.ETH_P_IP)}
	if f.labelled {
		to.Protocol = packetsock.NetworkOrder(unix.ETH_P_MPLS_UC)
	}
	whole := f.addEthernetHeader(dst, src)
	for full := 1; unix.Sendto(p.senders[p.sender], whole, 0, &to) == unix.EAGAIN; full++ {
		if full < len(p.senders) {
			p.sender = (p.sender + 1) % len(p.senders)
		} else if len(p.senders) == maxSenders || p.addSender() != nil {
			return
		}
	}
}

// entersHere does a reverse-path lookup, as a socket cannot see where a packet came in.
func (p *userPlane) entersHere(src netip.Addr) bool {
	if owner, ok := addr.Owner(src); ok {
		return owner == p.Index
	}
	here, known := p.sources[src]
	if !known {
		routes, err := p.netlink.RouteGet(src.AsSlice())
		here = err == nil && len(routes) > 0 && routes[0].LinkIndex != p.entrance.Attrs().Index
		if len(p.sources) == maxSources {
			clear(p.sources)
		}
		p.sources[src] = here
	}
	return here
}

func (p *userPlane) change(edit func(*forwarder)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit(p.forwarder)
	return nil
}

func (p *userPlane) setRoute(prefix netip.Prefix, via []NextHop) error {
	return errors.Join(p.change(func(fw *forwarder) { fw.setRoute(prefix, via) }), p.routeIntoTunnel(prefix))
}

func (p *userPlane) setLabel(label uint32, via []NextHop) error {
	return p.change(func(fw *forwarder) { fw.labels[label] = via })
}

func (p *userPlane) setPolicy(m onboard.Match, via []NextHop) error {
	s := &splitter{via: via, round: round(via)}
	return p.change(func(fw *forwarder) { fw.policies[m] = s })
}

func (p *userPlane) dropRoute(prefix netip.Prefix) error {
	return errors.Join(p.release(prefix), p.change(func(fw *forwarder) { fw.setRoute(prefix, nil) }))
}

func (p *userPlane) dropLabel(label uint32) error {
	return p.change(func(fw *forwarder) { delete(fw.labels, label) })
}

func (p *userPlane) dropPolicy(m onboard.Match) error {
	return p.change(func(fw *forwarder) { delete(fw.policies, m) })
}

func (p *userPlane) inherited() (left keys, err error) {
	left.routes, err = p.listRoutes()
	return left, err
}

func (p *userPlane) freeUnused(bool) error { return p.change(func(*forwarder) { clear(p.sources) }) }

func (p *userPlane) close() (err error) {
	for _, reader := range p.readers {
		err = errors.Join(err, reader.Close())
	}
	p.reading.Wait()
	for _, fd := range p.senders {
		err = errors.Join(err, unix.Close(fd))
	}
	return err
}
