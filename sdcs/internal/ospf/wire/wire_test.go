package wire

import (
	"bytes"
	"errors"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"
)

const a, b ID = 0x0a000001, 0x0a000002

var (
	sampleLinks = []RouterLink{{LinkPointToPoint, b, 0x0a010001, 10}, Stub(netip.MustParsePrefix("192.0.2.0/24"), 7)}
	sampleInfo  = RouterInfo{Hostname: "alpha", Global: Block{{16000, 4000}}, Local: Block{{20000, 4000}}, MaxLabels: 24}
	sampleTE    = TELink{
		Neighbour: b, Local: 0x0a010001, Remote: 0x0a020002, Bandwidth: 12.5e6, Delay: 667 * time.Microsecond, Loss: 0.03,
	}
	sampleLink = ExtendedLink{
		Neighbour: b, Local: 0x0a010001, Flags: AdjacencyIsLabel | AdjacencyLocal, Label: 20002, Shutdown: true,
	}
)

// samplePackets holds one of everything that this package writes.
func samplePackets() []Packet {
	lsas := []LSA{
		NewLSA(Key{LSRouter, a, a}, InitialSeq, EncodeRouter(sampleLinks)),
		NewLSA(OpaqueKey(a, OpaqueRouterInfo, 0), 1, sampleInfo.Encode()),
		NewLSA(OpaqueKey(a, OpaqueExtendedPrefix, 0), 2, EncodeNodeSID(a, PrefixNoPHP, 1)),
		NewLSA(OpaqueKey(a, OpaqueTE, 0), 3, EncodeRouterAddress(a)),
		NewLSA(OpaqueKey(a, OpaqueTE, 1), 4, sampleTE.Encode()),
		NewLSA(OpaqueKey(a, OpaqueExtendedLink, 1), MaxSeq, sampleLink.Encode()),
	}
	headers := []Header{lsas[0].Header(), lsas[1].Header()}
	return []Packet{
		{Type: TypeHello, Router: a, Hello: Hello{Interval: 10, Dead: 40, Options: OptionExternal, Neighbours: []ID{b}}},
		{Type: TypeDescription, Router: a, Description: Description{1596, OptionOpaque, FlagMore, 77}, Headers: headers},
		{Type: TypeRequest, Router: a, Requests: []Key{headers[0].Key, headers[1].Key}},
		{Type: TypeUpdate, Router: a, LSAs: lsas},
		{Type: TypeAck, Router: a, Headers: headers},
	}
}

func same(t *testing.T, got any, err error, want any) {
	t.Helper()
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
}

func TestWhatIsEncodedDecodes(t *testing.T) {
	for _, want := range samplePackets() {
		var got Packet
		encoded := want.Append(nil)
		err := got.Decode(encoded)
		same(t, got, err, want)
		if encoded[5]++; !errors.Is(got.Decode(encoded), ErrChecksum) {
			t.Errorf("a damaged packet of type %d passed", want.Type)
		}
	}
	links, err := DecodeRouter(EncodeRouter(sampleLinks))
	same(t, links, err, sampleLinks)
	info, err := DecodeRouterInfo(sampleInfo.Encode())
	same(t, info, err, sampleInfo)
	link, err := DecodeExtendedLink(sampleLink.Encode())
	same(t, link, err, sampleLink)
	sids, err := DecodePrefixSIDs(EncodeNodeSID(a, PrefixNoPHP, 9))
	same(t, sids, err, []PrefixSID{{Prefix: netip.PrefixFrom(a.Addr(), 32), Flags: PrefixNoPHP, SID: 9}})
	for _, loss := range []float64{0, 0.001, 0.3, 1} {
		want := sampleTE
		want.Loss = loss
		te, err := DecodeTE(want.Encode())
		if math.Abs(te.Loss-min(loss, MaxLoss)) <= lossUnit {
			te.Loss = loss
		}
		same(t, te, err, want)
	}
}

// tshark 4.0 does not dissect this sub-TLV. Three percent is a million of RFC 7471's units.
func TestLossOnTheWire(t *testing.T) {
	if body := sampleTE.Encode(); !bytes.HasSuffix(body, []byte{0, 30, 0, 4, 0, 0x0f, 0x42, 0x40}) {
		t.Errorf("encoded as % x", body)
	}
}

func TestIndexesCountThroughRanges(t *testing.T) {
	block := Block{{100, 100}, {1000, 100}, {500, 100}}
	for index, want := range map[uint32]uint32{0: 100, 99: 199, 100: 1000, 199: 1099, 200: 500, 300: 0} {
		same(t, block.Label(index), nil, want)
	}
}

func TestMoreRecentInstance(t *testing.T) {
	for _, pair := range [][2]Header{
		{{Seq: 1}, {Seq: InitialSeq, Checksum: 9, Age: MaxAge}},
		{{Checksum: 0xf000}, {Checksum: 1, Age: MaxAge}},
		{{Age: MaxAge}, {Age: MaxAge - 1}},
		{{Age: 1}, {Age: MaxAgeDiff + 2}},
	} {
		if pair[0].Compare(pair[1]) <= 0 || pair[1].Compare(pair[0]) >= 0 {
			t.Errorf("%+v should be more recent than %+v", pair[0], pair[1])
		}
	}
	same(t, Header{Age: 1}.Compare(Header{Age: MaxAgeDiff + 1}), nil, 0)
}

func FuzzPacket(f *testing.F) {
	for _, p := range samplePackets() {
		f.Add(p.Append(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second Packet
		if err := first.Decode(data); err != nil && !errors.Is(err, ErrChecksum) {
			return
		}
		err := second.Decode(first.Append(nil))
		same(t, second, err, first)
	})
}

func FuzzLSA(f *testing.F) {
	for _, lsa := range samplePackets()[3].LSAs {
		f.Add(lsa.Body())
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		body = body[:min(len(body), 60000)]
		lsa := NewLSA(Key{LSRouter, a, a}, 1, body)
		if !lsa.Valid() || !bytes.Equal(lsa.Body(), body) {
			t.Fatal("a new LSA is not valid")
		}
		if lsa[len(lsa)-1] ^= 1; lsa.Valid() {
			t.Fatal("a damaged LSA is valid")
		}
		if links, err := DecodeRouter(body); err == nil {
			again, err := DecodeRouter(EncodeRouter(links))
			same(t, again, err, links)
		}
		if te, err := DecodeTE(body); err == nil {
			again, err := DecodeTE(te.Encode())
			same(t, again, err, te)
		}
		if info, err := DecodeRouterInfo(body); err == nil && len(info.Hostname) < 256 {
			again, err := DecodeRouterInfo(info.Encode())
			same(t, again, err, info)
		}
		if link, err := DecodeExtendedLink(body); err == nil {
			again, err := DecodeExtendedLink(link.Encode())
			same(t, again, err, link)
		}
		sids, _ := DecodePrefixSIDs(body)
		if slices.ContainsFunc(sids, func(s PrefixSID) bool { return !s.Prefix.IsValid() }) {
			t.Fatalf("invalid prefix in %v", sids)
		}
	})
}
