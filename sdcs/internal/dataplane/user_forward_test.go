package dataplane

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/vishvananda/netlink"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// mixedTable has an entry of every shape, for aircraft a.
func mixedTable() Change {
	spread := []NextHop{hop(a, b), weigh(3, hop(a, c, 200)), weigh(2, hop(a, d, 201, 202, 203))}
	return Change{
		Routes: []Route{{prefixOf(d), spread}, {netip.MustParsePrefix("10.0.0.2/31"), []NextHop{deepest()}}},
		Labels: []LabelRoute{{Label: 16}, {17, spread[:1]}, {18, spread[1:2]}, {19, spread[2:]}, {20, spread}},
		Policies: []Policy{
			{onboard.Match{Dst: addr.Aircraft(d), DstPort: 1}, spread},
			{onboard.Match{Dst: addr.Aircraft(c), Protocol: 17}, spread[1:]},
		},
	}
}

func mixedForwarder(seed uint32) *forwarder {
	fw, table := newForwarder(seed, 0, func(netip.Addr) bool { return true }), mixedTable()
	for _, r := range table.Routes {
		fw.setRoute(r.Prefix, r.Via)
	}
	for _, l := range table.Labels {
		fw.labels[l.Label] = l.Via
	}
	for _, p := range table.Policies {
		fw.policies[p.Match] = &splitter{via: p.Via, round: round(p.Via)}
	}
	return fw
}

func frameOf(payload []byte, labelled bool) *frame {
	const start = headroom + ethernetHeader
	return &frame{append(make([]byte, start), payload...), start, labelled}
}

// randomFrame draws from few values, so that they often meet mixedTable and each other.
func randomFrame(t testing.TB, random *rand.Rand) *frame {
	ip := &layers.IPv4{
		Version: 4, TTL: uint8(random.IntN(256)), Id: uint16(random.IntN(3)),
		Protocol: []layers.IPProtocol{1, 6, 17}[random.IntN(3)],
		SrcIP:    addr.Aircraft(random.IntN(3)).AsSlice(), DstIP: addr.Aircraft(1 + random.IntN(4)).AsSlice(),
	}
	ip.DstIP[beamByte] = []byte{0, 0, 0, 0, 1, addr.MaxBeams, addr.MaxBeams + 1}[random.IntN(7)]
	if random.IntN(3) == 0 {
		ip.Flags, ip.FragOffset = layers.IPv4Flag(random.IntN(2)), uint16(random.IntN(2))
	}
	if random.IntN(8) == 0 {
		ip.Options = slices.Repeat([]layers.IPv4Option{{OptionType: 1}}, 4)
	}
	buffer := gopacket.NewSerializeBuffer()
	ports := gopacket.Payload{0, byte(random.IntN(256)), 0, byte(random.IntN(3)), 0, 8, 0, 0}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, options, ip, ports); err != nil {
		t.Fatal(err)
	}
	f := frameOf(buffer.Bytes(), false)
	for range random.IntN(4) {
		label := []uint32{0, 16, 17, 18, 19, 20, 21}[random.IntN(7)]
		f.push([]uint32{label}, []byte{0, 1, 2, 3, 64, 64, 255}[random.IntN(7)])
	}
	return frameOf(f.payload(), f.labelled)
}

func (fw *forwarder) either(f *frame) (*NextHop, bool) {
	if f.labelled {
		return fw.fromBeam(f)
	}
	hop := fw.fromTunnel(f)
	return hop, hop != nil
}

func TestTcProgramsAndTheUserPlaneMakeTheSameFrames(t *testing.T) {
	aircraft := nodetest.Fabric(t, fabric.Spec{Aircraft: 1, Beams: fleet}).Aircraft[a]
	var p *plane
	nodetest.Need(t, "ebpf", aircraft.Do(func() (err error) {
		p, err = newPlane(clock.Real{}, onboard.Config{Beams: fleet}, openEBPF)
		return err
	}))
	defer p.Close()
	if err := p.Apply(mixedTable()); err != nil {
		t.Fatal(err)
	}
	programs := map[bool]*ebpf.Program{}
	for labelled, link := range map[bool]netlink.Link{true: p.host.beams[0], false: p.backend.(*ebpfPlane).exit} {
		filters, err := aircraft.Netlink().FilterList(link, netlink.HANDLE_MIN_INGRESS)
		if err != nil || len(filters) != 1 {
			t.Fatal(filters, err)
		}
		if programs[labelled], err = ebpf.NewProgramFromID(ebpf.ProgramID(filters[0].(*netlink.BpfFilter).Id)); err != nil {
			t.Fatal(err)
		}
		defer programs[labelled].Close()
	}

	fw, random := mixedForwarder(p.host.hashSeed()), rand.New(rand.NewPCG(1, 2))
	// A test run takes the frame to have arrived on lo, whose address is all zeros.
	here := make([]byte, ethernetAddress)
	for range 3000 {
		f := randomFrame(t, random)
		program, in := programs[f.labelled], slices.Clone(f.addEthernetHeader(here, here))
		var want []byte
		if hop, ok := fw.either(f); hop != nil {
			want = f.addEthernetHeader(hop.MAC[:], addr.BeamMAC(a, hop.Beam))
		} else if ok {
			want = f.addEthernetHeader(here, here)
		}
		got, action := in, uint32(netlink.TC_ACT_REDIRECT)
		for action == uint32(netlink.TC_ACT_REDIRECT) && bytes.HasPrefix(got, here) {
			var err error
			if action, got, err = program.Test(got); err != nil {
				t.Fatal(err)
			}
		}
		if action == uint32(netlink.TC_ACT_SHOT) {
			got = nil
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("from  %x\ntc    %x\nuser  %x", in, got, want)
		}
	}
}

func headerSum(ip []byte) (sum uint32) {
	for i := 0; i < ipHeader; i += 2 {
		sum += uint32(binary.BigEndian.Uint16(ip[i:]))
	}
	return sum % 0xffff
}

func FuzzForward(f *testing.F) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 50 {
		frame := randomFrame(f, random)
		f.Add(frame.payload(), frame.labelled)
	}
	fw := mixedForwarder(1)
	f.Fuzz(func(t *testing.T, payload []byte, labelled bool) {
		frame := frameOf(payload, labelled)
		if _, ok := fw.either(frame); !ok {
			return
		}
		frame.addEthernetHeader(nil, nil)
		if frame.labelled {
			return
		}
		after := frame.payload()
		before := payload[len(payload)-len(after):]
		if headerSum(after) != headerSum(before) || !bytes.Equal(after[ipSrc:], before[ipSrc:]) {
			t.Errorf("the packet %x became %x", before, after)
		}
	})
}
