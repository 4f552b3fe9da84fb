package switchd_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/dleptest"
	"github.com/airbed-net/airbed/sdcs/internal/omniroute"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	pcepPort  = 4189
	linkDelay = 5 * time.Millisecond
)

// A chain is three aircraft in a row, on beams and on the omnidirectional
// channel. Beam 0 points to the right and beam 1 to the left. The first aircraft is the controller.
type chain struct {
	*testing.T
	fab       *fabric.Fabric
	shaper    *linkshaper.Shaper
	configs   []onboard.Config
	switches  []*process
	radios    []*process
	platforms []platform
}

func newChain(t *testing.T, shaper string, options onboard.Config) *chain {
	c := &chain{T: t, fab: nodetest.Fabric(t, fabric.Spec{Aircraft: 3, Beams: 2, Omni: true})}
	nodetest.Need(t, shaper, linkshaper.Probe(shaper))
	if options.Dataplane != "" {
		_, err := sdcs.ChooseDataplane(options.Dataplane)
		nodetest.Need(t, options.Dataplane, err)
	}
	var err error
	c.shaper, err = linkshaper.Open(shaper, c.fab, linkshaper.Options{})
	dleptest.Must(t, err)
	t.Cleanup(func() { c.shaper.Close() })
	c.setLoss(0)
	dleptest.Must(t, c.shaper.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 1}, {A: 1, B: 2}}))
	for i, aircraft := range c.fab.Aircraft {
		config := configure(t, i, 2)
		config.Controllers, config.Dataplane = []int{0}, options.Dataplane
		config.EDLEP, config.OmniControl = options.EDLEP, options.OmniControl
		transmitter, err := aircraft.Transmitter()
		dleptest.Must(t, err)
		c.configs, c.platforms = append(c.configs, config), append(c.platforms, connect(t, config))
		c.switches = append(c.switches, spawn(t, aircraft.Namespace, "switch", config))
		c.radios = append(c.radios, spawn(t, c.fab.Air, "radio", config, nil, transmitter).
			see(onboard.BeamState{Beam: 0}, onboard.BeamState{Beam: 1}))
		transmitter.Close()
	}
	for _, s := range c.switches {
		s.awaitSessions(2)
	}
	return c
}

func (c *chain) setLoss(loss float64) {
	channel := linkshaper.Channel{Rate: 1e7, Delay: linkDelay, Loss: loss}
	dleptest.Must(c, c.shaper.Apply([]linkshaper.Link{
		{A: linkshaper.End{Aircraft: 0}, B: linkshaper.End{Aircraft: 1, Beam: 1}, Channel: channel},
		{A: linkshaper.End{Aircraft: 1}, B: linkshaper.End{Aircraft: 2, Beam: 1}, Channel: channel},
	}))
}

// routeUnderLabels joins the ends, with a label on the first hop of each direction.
func (c *chain) routeUnderLabels() {
	hop := func(beam, to int, labels ...uint32) []dataplane.NextHop {
		return []dataplane.NextHop{{
			Beam: beam, Addr: addr.Beam(to, 1-beam), MAC: [6]byte(addr.BeamMAC(to, 1-beam)), Labels: labels,
		}}
	}
	for i, change := range []dataplane.Change{
		{Routes: []dataplane.Route{{Prefix: netip.PrefixFrom(addr.Aircraft(2), 32), Via: hop(0, 1, addr.NodeLabel(2))}}},
		{Labels: []dataplane.LabelRoute{
			{Label: addr.NodeLabel(2), Via: hop(0, 2)}, {Label: addr.NodeLabel(0), Via: hop(1, 0)},
		}},
		{Routes: []dataplane.Route{{Prefix: netip.PrefixFrom(addr.Aircraft(0), 32), Via: hop(1, 1, addr.NodeLabel(0))}}},
	} {
		nodetest.Eventually(c, func() error { return c.platforms[i].Apply(c.Context(), change) })
	}
}

// connect opens a TCP connection from the last aircraft to the first.
func (c *chain) connect(to netip.Addr, port uint16) (near, far net.Conn) {
	at := netip.AddrPortFrom(to, port).String()
	var listener net.Listener
	dleptest.Must(c, c.fab.Aircraft[0].Do(func() (err error) { listener, err = net.Listen("tcp4", at); return err }))
	defer listener.Close()
	dleptest.Must(c, c.fab.Aircraft[2].Do(func() (err error) {
		near, err = net.DialTimeout("tcp4", at, dleptest.Timeout)
		return err
	}))
	far, err := listener.Accept()
	dleptest.Must(c, err)
	return dleptest.NewPeer(c, near), dleptest.NewPeer(c, far)
}

// keepalives sends so many PCEP keepalives across, and gives the time that took.
func (c *chain) keepalives(from, to net.Conn, count int) time.Duration {
	c.Helper()
	sent, began := bytes.Repeat([]byte{0x20, 2, 0, 4}, count), time.Now()
	go from.Write(sent)
	got := make([]byte, len(sent))
	if _, err := io.ReadFull(to, got); err != nil || !bytes.Equal(got, sent) {
		c.Fatalf("the keepalives did not arrive intact: %v", err)
	}
	return time.Since(began)
}

// inDLEP gives a capture of the frames that rode inside a capture's DLEP session.
func (c *chain) inDLEP(path string) string {
	var frames [][]byte
	streams := map[int][]byte{}
	filter := fmt.Sprintf("tcp.port == %d and tcp.len > 0 and not tcp.analysis.retransmission", dlep.Port)
	for _, line := range dleptest.Tshark(c, path, "-Y", filter, "-T", "fields", "-e", "tcp.srcport", "-e", "tcp.payload") {
		var port int
		var segment []byte
		_, err := fmt.Sscanf(line, "%d %x", &port, &segment)
		dleptest.Must(c, err)
		stream := append(streams[port], segment...)
		for ; dlep.Size(stream) <= len(stream); stream = stream[dlep.Size(stream):] {
			m, err := dlep.ParseMessage(stream[:dlep.Size(stream)], dlep.Extensions{dlep.BeamDetail, dlep.EDLEP})
			dleptest.Must(c, err)
			if frame, ok := dlep.Find[dlep.Frame](m.Items); ok {
				frames = append(frames, []byte(frame))
			}
		}
		streams[port] = stream
	}
	return dleptest.Save(c, frames)
}

var allSPFRouters = &net.IPAddr{IP: net.IP{224, 0, 0, 5}}

// ospfSocket sends and hears OSPF on one beam.
func (c *chain) ospfSocket(aircraft, beam int) (conn net.PacketConn) {
	dleptest.Must(c, c.fab.Aircraft[aircraft].Do(func() (err error) {
		if conn, err = net.ListenPacket("ip4:89", ""); err != nil {
			return err
		}
		device, options := &net.Interface{Index: c.fab.Aircraft[aircraft].Beams[beam].Index}, ipv4.NewPacketConn(conn)
		return errors.Join(options.SetMulticastInterface(device), options.JoinGroup(device, allSPFRouters))
	}))
	c.Cleanup(func() { conn.Close() })
	dleptest.Must(c, conn.SetDeadline(time.Now().Add(dleptest.Timeout)))
	return conn
}

func TestConformanceEDLEP(t *testing.T) {
	for name, pair := range map[string][2]string{
		"relay": {"relay", "user"}, "ebpf": {"relay", "ebpf"}, "netem": {"netem", "mpls"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newChain(t, pair[0], onboard.Config{EDLEP: true, Dataplane: pair[1]})
			c.routeUnderLabels()
			save := dleptest.Capture(t, c.fab.Air, c.fab.Aircraft[1].Beams[1].AirIndex)
			near, far := c.connect(addr.Aircraft(0), pcepPort)
			if took := c.keepalives(near, far, 1); took < 2*linkDelay {
				t.Errorf("two hops took %v, which is less than their delay", took)
			}
			c.keepalives(far, near, 2000)
			dataNear, dataFar := c.connect(addr.Aircraft(0), 5001)
			c.keepalives(dataNear, dataFar, 1)
			c.checkOSPFObeysLoss()

			path := save()
			for capture, wantData := range map[string]bool{path: true, c.inDLEP(path): false} {
				stacks := strings.Join(dleptest.Tshark(t, capture, "-T", "fields", "-e", "frame.protocols"), " ")
				for stack, want := range map[string]bool{
					"mpls:ip:tcp:pcep": true, "ethertype:ip:tcp:pcep": true, "ip:ospf": true, "tcp:data": wantData,
				} {
					if strings.Contains(stacks, stack) != want {
						t.Errorf("%s found is not %v, in the air: %v", stack, want, capture == path)
					}
				}
			}
			if faults := dleptest.Tshark(t, path, "-Y", dleptest.Faulty); len(faults) > 0 {
				t.Errorf("tshark finds fault with %q", faults)
			}

			// Without the radio, control frames stop and others do not.
			c.radios[0].kill()
			_, err := near.Write([]byte{1})
			dleptest.Must(t, err)
			c.keepalives(dataNear, dataFar, 1)
			dleptest.Must(t, far.SetReadDeadline(time.Now().Add(10*linkDelay)))
			if n, _ := far.Read(make([]byte, 1)); n > 0 {
				t.Error("PCEP arrived without a radio")
			}
		})
	}
}

// checkOSPFObeysLoss sends packets over a lossy link and then a perfect one, which must deliver each once.
func (c *chain) checkOSPFObeysLoss() {
	const packets = 40
	from, to := c.ospfSocket(0, 0), c.ospfSocket(1, 1)
	send := func(id int) {
		acknowledgement := [24]byte{0: 2, 1: 5, 3: 24, 7: byte(id)}
		_, err := from.WriteTo(acknowledgement[:], allSPFRouters)
		dleptest.Must(c, err)
	}
	before, err := c.shaper.Stats()
	dleptest.Must(c, err)
	c.setLoss(1)
	for range packets {
		send(255)
	}
	nodetest.Eventually(c, func() error {
		if stats, err := c.shaper.Stats(); err != nil || stats.Lost < before.Lost+packets {
			return fmt.Errorf("the air has lost %d frames: %v", stats.Lost, err)
		}
		return nil
	})
	c.setLoss(0)
	for id := range packets {
		send(id)
	}
	packet := make([]byte, 100)
	// A veth may swap frames that different processors send, so their order proves nothing.
	var arrived [packets]bool
	for range packets {
		_, _, err := to.ReadFrom(packet)
		dleptest.Must(c, err)
		id := int(packet[7])
		if id >= packets || arrived[id] {
			c.Fatalf("packet %d arrived, which was lost or had come already", id)
		}
		arrived[id] = true
	}
}

func TestPCEPCrossesTheOmniChannel(t *testing.T) {
	for _, edlep := range []bool{false, true} {
		t.Run(fmt.Sprint("edlep=", edlep), func(t *testing.T) {
			t.Parallel()
			c := newChain(t, "relay", onboard.Config{OmniControl: true, EDLEP: edlep})
			reaches := func(want ...netip.Addr) func(sbi.Event) bool {
				return func(e sbi.Event) bool { return e.Omni != nil && slices.Equal(e.Omni.Controllers, want) }
			}
			saveOmni := dleptest.Capture(t, c.fab.Air, c.fab.Aircraft[1].Omni.AirIndex)
			saveBeam := dleptest.Capture(t, c.fab.Air, c.fab.Aircraft[1].Beams[0].AirIndex)
			for _, p := range c.platforms {
				p.await(reaches(addr.Aircraft(0)))
			}
			near, far := c.connect(addr.Omni(0), pcepPort)
			if from := far.RemoteAddr().String(); !strings.HasPrefix(from, addr.Omni(2).String()+":") {
				t.Errorf("the connection comes from %s", from)
			}
			c.keepalives(near, far, 1000)
			c.switches[1].kill()
			spawn(t, c.fab.Aircraft[1].Namespace, "switch", c.configs[1])
			c.keepalives(far, near, 1)

			dleptest.Must(t, c.shaper.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 1}}))
			c.platforms[2].await(reaches())
			path := saveOmni()
			others := fmt.Sprintf("%s or not (tcp or udp.port == %d)", dleptest.Faulty, omniroute.Port)
			if odd := dleptest.Tshark(t, path, "-Y", others); len(odd) > 0 {
				t.Errorf("want only sound beacons and TCP, got %q", odd)
			}
			if edlep && len(dleptest.Tshark(t, c.inDLEP(saveBeam()), "-Y", "pcep")) == 0 {
				t.Error("no PCEP rode in the first beam's session")
			}
		})
	}
}
