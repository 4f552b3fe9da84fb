package pcep

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func samples() []Message {
	a, b := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	paths := [][]Segment{{{Label: 20002, Local: a, Remote: b}, {Label: 16004, Local: b}}, {{Label: 20003}}}
	note := &Note{
		Match: onboard.Match{Dst: b, Protocol: 17, DstPort: 9}, Asked: 7,
		Weights: []uint32{3, 1}, Detail: json.RawMessage(`{"x":1}`),
	}
	return []Message{
		{Type: typeOpen, open: open{Capabilities{MaxLabels: 24, Notes: true}, 5, 20, 1, true, true}},
		{Type: typeKeepalive},
		{Type: Initiate, LSPs: []LSP{{
			Request: 1, Name: "video", Source: a, Destination: b, Bandwidth: 2.5e6,
			Delegated: true, Paths: paths, Note: note,
		}}},
		{Type: Report, LSPs: []LSP{
			{ID: 9, Name: "video", Source: a, Destination: b, Sync: true, Up: true, Created: true, Paths: paths[:1]},
			{},
		}},
		{Type: Update, LSPs: []LSP{{Request: 2, ID: 9, Delegated: true}}},
		{Type: Initiate, LSPs: []LSP{{Request: 3, ID: 9, Remove: true}}},
		{Type: Report, LSPs: []LSP{{Request: 3, ID: 9, Remove: true}}},
		{Type: Request, LSPs: []LSP{{Request: 4, Source: a, Destination: b}}},
		{Type: Reply, LSPs: []LSP{{Request: 4, Paths: paths[1:]}}},
		{Type: Reply, LSPs: []LSP{{Request: 5}}},
		{Type: Failure, Code: NotDelegated, LSPs: []LSP{{Request: 2}}},
		{Type: typeClose, closeReason: closeDead},
	}
}

func encoded(t testing.TB, m Message) []byte {
	t.Helper()
	data, err := m.encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRoundTrip(t *testing.T) {
	for _, want := range samples() {
		if got, err := decode(encoded(t, want)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v\nwant %+v", got, err, want)
		}
	}
}

func TestFaultsCarryTheirCode(t *testing.T) {
	const srp, lsp = "2112000c 00000000 00000001", "20120008 00001001"
	for _, c := range []struct {
		name    string
		kind    Type
		objects string
		want    error
	}{
		{"a report needs no SRP", Report, lsp + lsp, nil},
		{"unknown message", 99, "", unsupported},
		{"no SRP", Update, lsp, missingSRP},
		{"no LSP", Update, srp + srp + lsp, missingLSP},
		{"no RP", Request, "", missingRP},
		{"no end points", Request, "0212000c 00000000 00000001", missingEndpoints},
		{"a binding constraint", Request, "0212000c 00000000 00000001 c8120004", unknownObject},
		{"RSVP", Update, "21120014 00000000 00000001 001c0004 00000000" + lsp, wrongSetupType},
		{"an IP hop", Update, srp + lsp + "0710000c 01080a00 00012000", mixedSubobjects},
		{"an index for a label", Update, srp + lsp + "0710000c 24080008 00000001", badLabelFormat},
		{"a short NAI", Update, srp + lsp + "0710000c 24083001 04e22000", malformedObject},
		{"a bandwidth that is no number", Update, srp + lsp + "05100008 7fc00000", malformedObject},
		{"an object past the end", Update, "21120010 00000000", errFraming},
	} {
		body, err := hex.DecodeString(strings.ReplaceAll(c.objects, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		header := binary.BigEndian.AppendUint16([]byte{version, byte(c.kind)}, uint16(headerSize+len(body)))
		if _, err := decode(append(header, body...)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func TestOversizeMessageIsNotSent(t *testing.T) {
	if _, err := (Message{Type: Report, LSPs: []LSP{{Name: strings.Repeat("x", maxMessage)}}}).encode(); err == nil {
		t.Error("encoded a message whose length does not fit its header")
	}
}

func FuzzDecode(f *testing.F) {
	for _, m := range samples() {
		f.Add(encoded(f, m))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := decode(data)
		if err != nil {
			return
		}
		if data, err = m.encode(); err != nil {
			return // it grew past the limit
		}
		if again, err := decode(data); err != nil || again.Type != m.Type {
			t.Errorf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

// capture writes the samples as one TCP stream.
func capture(t *testing.T) string {
	file, err := os.Create(filepath.Join(t.TempDir(), "pcep.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	pcap := pcapgo.NewWriter(file)
	err = pcap.WriteFileHeader(maxMessage, layers.LinkTypeRaw)
	ip := &layers.IPv4{
		Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2},
	}
	tcp := &layers.TCP{SrcPort: Port, DstPort: 50000, ACK: true, Ack: 1, Window: 60000}
	for _, m := range samples() {
		data, packet := encoded(t, m), gopacket.NewSerializeBuffer()
		options := gopacket.SerializeOptions{FixLengths: true}
		err = errors.Join(err, gopacket.SerializeLayers(packet, options, ip, tcp, gopacket.Payload(data)))
		size := len(packet.Bytes())
		info := gopacket.CaptureInfo{Timestamp: time.Unix(1, 0), Length: size, CaptureLength: size}
		err = errors.Join(err, pcap.WritePacket(info, packet.Bytes()))
		tcp.Seq += uint32(len(data))
	}
	if err = errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
	return file.Name()
}

func TestTsharkReadsEveryMessage(t *testing.T) {
	_, err := exec.LookPath("tshark")
	nodetest.Need(t, "tshark", err)
	args := []string{"-r", capture(t), "-T", "fields"}
	for _, field := range []string{
		"pcep.msg", "pcep.sub-tlv.sr-pce-capability.msd", "pcep.tlv.symbolic-path-name", "pcep.subobj.sr.sid.label",
		"pcep.subobj.sr.nai.remoteipv4addr", "pcep.error.type", "_ws.expert.message", "_ws.malformed",
	} {
		args = append(args, "-e", field)
	}
	out, err := exec.Command("tshark", args...).Output()
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for line := range strings.Lines(string(out)) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	want := []string{
		"1 24", "2", "12 video 20002,16004,20003 10.0.0.2", "10 video 20002,16004 10.0.0.2",
		"11", "12", "10", "3", "4 20003", "4", "6 19", "7",
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("tshark read\n%q, want\n%q", got, want)
	}
}
