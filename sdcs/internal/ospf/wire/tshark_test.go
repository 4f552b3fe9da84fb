package wire

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// fields holds the values of tshark's fields, in order of appearance.
type fields map[string][]string

func (f fields) add(name string, value any) {
	f["ospf."+name] = append(f["ospf."+name], fmt.Sprint(value))
}

func (f fields) addPacket(t *testing.T, p *Packet) {
	f.add("msg", p.Type)
	f.add("srcrouter", p.Router)
	headers := p.Headers
	for _, lsa := range p.LSAs {
		// One sample was edited without mending its checksums, and tshark does not check an LSA's.
		if edited := lsa.Header().Checksum == 0xb423; lsa.Valid() == edited {
			t.Errorf("the checksum of %+v is misjudged", lsa.Header())
		}
		headers = append(headers, lsa.Header())
		if err := f.addBody(lsa.Key(), lsa.Body()); err != nil {
			t.Errorf("%+v: %v", lsa.Header(), err)
		}
	}
	for _, h := range headers {
		f.add("lsa", h.Type)
		f.add("advrouter", h.Router)
		f.add("lsa.age", h.Age)
		f.add("lsa.seqnum", fmt.Sprintf("%#08x", uint32(h.Seq)))
		f.add("lsa.chksum", fmt.Sprintf("%#04x", h.Checksum))
	}
	for _, k := range p.Requests {
		f.add("lsa", k.Type)
		f.add("advrouter", k.Router)
	}
	switch p.Type {
	case TypeHello:
		f.add("hello.hello_interval", p.Hello.Interval)
		f.add("hello.router_dead_interval", p.Hello.Dead)
		f.add("hello.active_neighbor", p.Hello.Neighbours[0])
	case TypeDescription:
		f.add("db.interface_mtu", p.Description.MTU)
		f.add("db.dd_sequence", p.Description.Seq)
	}
}

func (f fields) addBody(key Key, body []byte) error {
	switch key.Opaque() {
	case OpaqueRouterInfo:
		info, err := DecodeRouterInfo(body)
		for _, r := range slices.Concat(info.Global, info.Local) {
			f.add("tlv.range_size", r.Size)
			f.add("tlv.sid_label", r.First)
		}
		if info.Hostname != "" {
			f.add("dynhostname", info.Hostname)
		}
		if info.MaxLabels != 0 {
			f.add("tlv.igp_msd_value", info.MaxLabels)
		}
		return err
	case OpaqueExtendedPrefix:
		sids, err := DecodePrefixSIDs(body)
		for _, sid := range sids {
			f.add("v3.address_prefix.ipv4", sid.Prefix.Addr())
			if sid.Range != 0 {
				f.add("tlv.range_size", sid.Range)
			}
			f.add("prefix_length", sid.Prefix.Bits())
			f.add("tlv.pfxsid.flags", fmt.Sprintf("%#02x", sid.Flags))
			f.add("tlv.sid_label", sid.SID)
		}
		return err
	case OpaqueExtendedLink:
		link, err := DecodeExtendedLink(body)
		f.add("lsa.router.linkid", link.Neighbour)
		f.add("lsa.router.linktype", LinkPointToPoint)
		f.add("tlv.sid_label", link.Label)
		return err
	case OpaqueTE:
		te, err := DecodeTE(body)
		if te.Neighbour != 0 {
			f.add("mpls.linkid", te.Neighbour)
			f.add("mpls.local_addr", te.Local)
			f.add("mpls.remote_addr", te.Remote)
			f.add("mpls.link_max_bw", te.Bandwidth)
			f.add("tlv.unidirectional_link_delay", te.Delay.Microseconds())
		}
		return err
	}
	if key.Type != LSRouter {
		return nil
	}
	links, err := DecodeRouter(body)
	for _, l := range links {
		f.add("lsa.router.linkid", l.ID)
		f.add("lsa.router.linktype", l.Type)
		f.add("lsa.router.metric0", l.Cost)
	}
	return err
}

// A dissection is a part of tshark's PDML output.
type dissection struct {
	Name  string       `xml:"name,attr"`
	Value string       `xml:"show,attr"`
	Text  string       `xml:"showname,attr"`
	Parts []dissection `xml:",any"`
}

func (f fields) addDissection(d dissection) {
	if f[d.Name] = append(f[d.Name], d.Value); strings.Contains(d.Text, "[incorrect") {
		f.add("incorrect", d.Text)
	}
	for _, part := range d.Parts {
		f.addDissection(part)
	}
}

func tshark(t *testing.T, path string) fields {
	_, err := exec.LookPath("tshark")
	nodetest.Need(t, "tshark", err)
	var root dissection
	out, err := exec.Command("tshark", "-n", "-r", path, "-T", "pdml").Output()
	if err = errors.Join(err, xml.Unmarshal(out, &root)); err != nil {
		t.Fatalf("tshark: %v", err)
	}
	f := fields{}
	f.addDissection(root)
	return f
}

// agree compares our reading of a capture with tshark's, and gives the number of wrong packet checksums.
func agree(t *testing.T, path string) (damaged int) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var frames gopacket.PacketDataSource
	if frames, err = pcapgo.NewReader(bytes.NewReader(data)); err != nil {
		if frames, err = pcapgo.NewNgReader(bytes.NewReader(data), pcapgo.DefaultNgReaderOptions); err != nil {
			t.Fatal(err)
		}
	}
	ours := fields{}
	for frame := range gopacket.NewPacketSource(frames, layers.LinkTypeEthernet).Packets() {
		var p Packet
		if err := p.Decode(frame.NetworkLayer().LayerPayload()); errors.Is(err, ErrChecksum) {
			damaged++
		} else if err != nil {
			t.Fatal(err)
		}
		ours.addPacket(t, &p)
	}
	if len(ours["ospf.tlv.sid_label"]) == 0 {
		t.Error("found no SID")
	}
	theirs := tshark(t, path)
	for name, values := range ours {
		if !slices.Equal(values, theirs[name]) {
			t.Errorf("%s: we read %v, tshark %v", name, values, theirs[name])
		}
	}
	if wrong, malformed := theirs["ospf.incorrect"], theirs["_ws.malformed"]; len(wrong) != damaged || len(malformed) > 0 {
		t.Errorf("we found %d wrong checksums; tshark found %q, and %d malformed packets", damaged, wrong, len(malformed))
	}
	return damaged
}

func TestOthersCapturesReadAsInTshark(t *testing.T) {
	for _, name := range []string{"ospf-sr.pcapng", "ospf-sr2.pcapng", "ospf-sr-ri-sid.pcap"} {
		t.Run(name, func(t *testing.T) { agree(t, nodetest.Sample(t, filepath.Join("pcaps", name))) })
	}
}

func TestTsharkReadsOurPackets(t *testing.T) {
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	err := w.WriteFileHeader(65535, layers.LinkTypeEthernet)
	for _, p := range samplePackets() {
		buffer, mac := gopacket.NewSerializeBuffer(), []byte{2, 0, 0, 0, 0, 1}
		options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
		err = errors.Join(err, gopacket.SerializeLayers(buffer, options,
			&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4},
			&layers.IPv4{
				Version: 4, TTL: 1, Protocol: layers.IPProtocolOSPF, SrcIP: a.Addr().AsSlice(), DstIP: []byte{224, 0, 0, 5},
			},
			gopacket.Payload(p.Append(nil))))
		frame := buffer.Bytes()
		err = errors.Join(err, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	path := filepath.Join(t.TempDir(), "ours.pcap")
	if err = errors.Join(err, os.WriteFile(path, capture.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	if agree(t, path) != 0 {
		t.Error("our checksums are wrong")
	}
}
