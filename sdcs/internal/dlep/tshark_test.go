package dlep_test

import (
	"encoding/hex"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/dleptest"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// compared lists tshark's fields, less their prefix.
var compared = strings.Fields(`type status.code status.text v4conn.flags v4conn.addr v4conn.port
	v6conn.flags v6conn.addr v6conn.port peertype.flags peertype.description heartbeat extsupp.code
	macaddr_eui48 macaddr_eui64 v4addr.flags v4addr.addr v6addr.flags v6addr.addr
	v4subnet.flags v4subnet.subnet v4subnet.prefixlen v6subnet.flags v6subnet.subnet v6subnet.prefixlen
	mdrr mdrt cdrr cdrt latency resources rlqr rlqt mtu`)

// asTshark gives the values of each field, named and printed as tshark does.
func asTshark(items []dlep.Item) map[string][]string {
	fields := map[string][]string{}
	put := func(name string, value any) { fields[name] = append(fields[name], fmt.Sprint(value)) }
	flags := map[bool]string{false: "0x00", true: "0x01"}
	family := map[bool]string{false: "v6", true: "v4"}
	for _, item := range items {
		put("type", uint16(item.Type()))
		switch v := item.(type) {
		case dlep.Status:
			put("status.code", uint8(v.Code))
			put("status.text", v.Text)
		case dlep.ConnectionPoint:
			put(family[v.Addr.Is4()]+"conn.flags", flags[v.TLS])
			put(family[v.Addr.Is4()]+"conn.addr", v.Addr)
			if v.Port != 0 {
				put(family[v.Addr.Is4()]+"conn.port", v.Port)
			}
		case dlep.PeerType:
			put("peertype.flags", flags[v.Secured])
			put("peertype.description", v.Description)
		case dlep.HeartbeatInterval:
			put("heartbeat", time.Duration(v).Milliseconds())
		case dlep.Extensions:
			for _, e := range v {
				put("extsupp.code", e)
			}
		case dlep.MAC:
			put(fmt.Sprint("macaddr_eui", 8*len(v)), v)
		case dlep.Address:
			put(family[v.Addr.Is4()]+"addr.flags", flags[v.Add])
			put(family[v.Addr.Is4()]+"addr.addr", v.Addr)
		case dlep.Subnet:
			name := family[v.Prefix.Addr().Is4()] + "subnet."
			put(name+"flags", flags[v.Add])
			put(name+"subnet", v.Prefix.Addr())
			put(name+"prefixlen", v.Prefix.Bits())
		case dlep.Metric:
			put(compared[len(compared)-1-int(dlep.MTU-v.Kind)], v.Value)
		}
	}
	return fields
}

// agreeWithTshark decodes a capture that has one signal or message in each packet, and counts them.
func agreeWithTshark(t *testing.T, path string) int {
	args := []string{
		"-Y", "dlep", "-T", "fields",
		"-e", "udp.payload", "-e", "tcp.payload", "-e", "dlep.signal.type", "-e", "dlep.message.type",
	}
	for _, name := range compared {
		args = append(args, "-e", "dlep.dataitem."+name)
	}
	lines := dleptest.Tshark(t, path, args...)
	for i, line := range lines {
		columns := strings.Split(line, "\t")
		payload, err := hex.DecodeString(columns[0] + columns[1])
		dleptest.Must(t, err)
		var kind uint16
		var items []dlep.Item
		if columns[0] != "" {
			s, err := dlep.ParseSignal(payload)
			dleptest.Must(t, err)
			kind, items = uint16(s.Type), s.Items
		} else {
			m, err := dlep.ParseMessage(payload, both)
			dleptest.Must(t, err)
			kind, items = uint16(m.Type), m.Items
		}
		if want := columns[2] + columns[3]; fmt.Sprint(kind) != want {
			t.Errorf("packet %d is of type %d; tshark says %s", i+1, kind, want)
		}
		ours := asTshark(items)
		for j, name := range compared {
			if got := strings.Join(ours[name], ","); got != columns[4+j] {
				t.Errorf("packet %d has %s %q; tshark says %q", i+1, name, got, columns[4+j])
			}
		}
	}
	return len(lines)
}

func TestAnotherImplementationDecodesAsInTshark(t *testing.T) {
	path := nodetest.Sample(t, "pcaps/dlep.pcapng")
	if got, all := agreeWithTshark(t, path), len(dleptest.Tshark(t, path)); got != all || got == 0 {
		t.Errorf("decoded %d of %d packets", got, all)
	}
}

func TestTsharkReadsEverySignalMessageAndItem(t *testing.T) {
	var frames [][]byte
	add := func(protocol layers.IPProtocol, transport gopacket.SerializableLayer, payload []byte) {
		buffer := gopacket.NewSerializeBuffer()
		dleptest.Must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
			&layers.Ethernet{SrcMAC: []byte(mac), DstMAC: []byte(mac), EthernetType: layers.EthernetTypeIPv4},
			&layers.IPv4{
				Version: 4, TTL: 255, Protocol: protocol, SrcIP: net.IP{100, 64, 0, 1}, DstIP: net.IP{100, 64, 0, 2},
			},
			transport, gopacket.Payload(payload)))
		frames = append(frames, buffer.Bytes())
	}
	for _, s := range signals {
		add(layers.IPProtocolUDP, &layers.UDP{SrcPort: dlep.Port, DstPort: dlep.Port}, s.Append(nil))
	}
	sent := 0
	for _, m := range messages {
		payload := m.Append(nil)
		tcp := &layers.TCP{SrcPort: dlep.Port, DstPort: 40000, Seq: uint32(sent), ACK: true, Window: 1 << 15}
		add(layers.IPProtocolTCP, tcp, payload)
		sent += len(payload)
	}
	path := dleptest.Save(t, frames)
	if got := agreeWithTshark(t, path); got != len(frames) {
		t.Errorf("tshark found DLEP in %d of %d packets", got, len(frames))
	}
	if faults := dleptest.Tshark(t, path, "-Y", dleptest.Faulty); len(faults) > 0 {
		t.Errorf("tshark finds fault with %q", faults)
	}
}
