package dlep_test

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/dlep"
)

var (
	both    = dlep.Extensions{dlep.BeamDetail, dlep.EDLEP}
	mac     = dlep.MAC("\x02\xab\x00\x01\x00\x07")
	success = dlep.Status{}
	beat    = dlep.HeartbeatInterval(1500 * time.Millisecond)
	peer    = dlep.PeerType{Secured: true, Description: "test bench"}
	layer3  = []dlep.Item{
		dlep.Address{Add: true, Addr: netip.MustParseAddr("10.1.0.2")},
		dlep.Address{Addr: netip.MustParseAddr("10.1.0.3")},
		dlep.Address{Add: true, Addr: netip.MustParseAddr("2001:db8::7")},
		dlep.Subnet{Add: true, Prefix: netip.MustParsePrefix("192.0.2.0/24")},
		dlep.Subnet{Prefix: netip.MustParsePrefix("2001:db8:1::/48")},
	}
	metrics = []dlep.Item{
		dlep.Metric{Kind: dlep.MaxRateRx, Value: 1 << 40}, dlep.Metric{Kind: dlep.MaxRateTx, Value: 1<<40 + 1},
		dlep.Metric{Kind: dlep.RateRx, Value: 1e9}, dlep.Metric{Kind: dlep.RateTx, Value: 2e9},
		dlep.Metric{Kind: dlep.Latency, Value: 667}, dlep.Metric{Kind: dlep.Resources, Value: 100},
		dlep.Metric{Kind: dlep.QualityRx, Value: 98}, dlep.Metric{Kind: dlep.QualityTx, Value: 0},
		dlep.Metric{Kind: dlep.MTU, Value: 1500},
	}
	detail = dlep.Detail{Delay: 667128, EndsIn: time.Minute, Loss: 1e-7, Range: 2e5, RangeRate: -412.5, SNR: 9.25}

	signals = []dlep.Signal{
		{Type: dlep.PeerDiscovery},
		{Type: dlep.PeerOffer, Items: []dlep.Item{
			peer,
			dlep.ConnectionPoint{Addr: netip.MustParseAddr("100.64.0.1")},
			dlep.ConnectionPoint{Addr: netip.MustParseAddr("100.64.0.1"), Port: 8540},
			dlep.ConnectionPoint{TLS: true, Addr: netip.MustParseAddr("fe80::1"), Port: 854},
		}},
	}
	messages = []dlep.Message{
		dlep.NewMessage(dlep.SessionInit, beat, peer, both, layer3[0]),
		dlep.NewMessage(dlep.SessionInitResponse,
			with(metrics, success, peer, beat, both, dlep.DestinationCount(1), detail)...),
		dlep.NewMessage(dlep.SessionUpdate, with(layer3, metrics...)...),
		dlep.NewMessage(dlep.SessionUpdateResponse, success),
		dlep.NewMessage(dlep.SessionTermination, dlep.Status{Code: dlep.ShuttingDown, Text: "landing"}),
		dlep.NewMessage(dlep.SessionTerminationResponse),
		dlep.NewMessage(dlep.DestinationUp, with(layer3, mac, detail)...),
		dlep.NewMessage(dlep.DestinationUpResponse, mac, dlep.Status{Code: dlep.NotInterested}),
		dlep.NewMessage(dlep.DestinationAnnounce, mac+"\x08\x09", layer3[2]),
		dlep.NewMessage(dlep.DestinationAnnounceResponse, with(metrics, success, mac)...),
		dlep.NewMessage(dlep.DestinationDown, mac),
		dlep.NewMessage(dlep.DestinationDownResponse, success, mac),
		dlep.NewMessage(dlep.DestinationUpdate, with(metrics, mac)...),
		dlep.NewMessage(dlep.LinkCharacteristicsRequest, mac, metrics[4]),
		dlep.NewMessage(dlep.LinkCharacteristicsResponse, with(metrics, mac, dlep.Status{Code: dlep.RequestDenied})...),
		dlep.NewMessage(dlep.Heartbeat),
		dlep.NewMessage(dlep.ControlFrame, dlep.Frame(mac+mac+"\x08\x00payload")),
	}
)

func with(items []dlep.Item, more ...dlep.Item) []dlep.Item { return slices.Concat(items, more) }

func TestRoundTrip(t *testing.T) {
	for _, want := range signals {
		if got, err := dlep.ParseSignal(want.Append(nil)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
	for _, want := range messages {
		if got, err := dlep.ParseMessage(want.Append(nil), both); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
}

func TestErrorsCarryTheirStatusCode(t *testing.T) {
	encode := func(t dlep.MessageType, items ...dlep.Item) []byte { return dlep.NewMessage(t, items...).Append(nil) }
	update := func(kind dlep.ItemType, value string) []byte {
		return encode(dlep.DestinationUpdate, mac, dlep.Unknown{Kind: kind, Value: value})
	}
	foreign := dlep.Unknown{Kind: 65411, Value: "x"}
	for name, c := range map[string]struct {
		bytes  []byte
		agreed dlep.Extensions
		want   dlep.Code
	}{
		"type 0":               {encode(0), nil, dlep.UnknownMessage},
		"type 17":              {encode(17), nil, dlep.UnknownMessage},
		"frame without EDLEP":  {messages[16].Append(nil), both[:1], dlep.UnknownMessage},
		"frame missing":        {encode(dlep.ControlFrame), both, dlep.InvalidData},
		"frame too short":      {encode(dlep.ControlFrame, dlep.Frame("x")), both, dlep.InvalidData},
		"cut short":            {encode(dlep.DestinationDown, mac)[:9], nil, dlep.InvalidData},
		"item past the end":    {[]byte{0, 11, 0, 5, 0, 7, 0, 6, 1}, nil, dlep.InvalidData},
		"no MAC":               {encode(dlep.DestinationDown), nil, dlep.InvalidData},
		"two MACs":             {encode(dlep.DestinationDown, mac, mac+"ab"), nil, dlep.InvalidData},
		"MAC of 7 bytes":       {encode(dlep.DestinationDown, mac+"a"), nil, dlep.InvalidData},
		"item out of place":    {encode(dlep.Heartbeat, mac), nil, dlep.InvalidData},
		"same address twice":   {encode(dlep.SessionUpdate, layer3[0], layer3[0]), nil, dlep.InvalidData},
		"quality 101":          {update(dlep.QualityRx, "\x65"), nil, dlep.InvalidData},
		"latency of 4 bytes":   {update(dlep.Latency, "1234"), nil, dlep.InvalidData},
		"prefix of 33 bits":    {update(dlep.IPv4SubnetItem, "\x01abcd\x21"), nil, dlep.InvalidData},
		"heartbeat 0":          {encode(dlep.SessionInit, peer, dlep.HeartbeatInterval(0)), nil, dlep.InvalidData},
		"request for nothing":  {encode(dlep.LinkCharacteristicsRequest, mac), nil, dlep.InvalidData},
		"detail not agreed":    {encode(dlep.DestinationUpdate, mac, detail), nil, dlep.InvalidData},
		"loss above 1":         {encode(dlep.DestinationUpdate, mac, dlep.Detail{Loss: 2}), both, dlep.InvalidData},
		"item of no extension": {encode(dlep.SessionInit, peer, beat, foreign), both, dlep.InvalidData},
		"item of their own": {
			encode(dlep.SessionInit, foreign, peer, beat, dlep.Extensions{65521}), both, dlep.Success,
		},
		"their own, numbered so": {
			encode(dlep.SessionInit, dlep.Unknown{Kind: dlep.DetailItem}, peer, beat, dlep.Extensions{65521}),
			both, dlep.Success,
		},
	} {
		_, err := dlep.ParseMessage(c.bytes, c.agreed)
		if status, _ := errors.AsType[dlep.Status](err); status.Code != c.want || (err == nil) != (c.want == dlep.Success) {
			t.Errorf("%s: got %v, want code %d", name, err, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, s := range signals {
		f.Add(s.Append(nil))
	}
	for _, m := range messages {
		f.Add(m.Append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := dlep.ParseMessage(b, both)
		if status, _ := errors.AsType[dlep.Status](err); err != nil && !status.Code.Terminates() {
			t.Fatalf("%v gives no reason to end a session", err)
		}
		if err == nil {
			again, err := dlep.ParseMessage(m.Append(nil), both)
			if err != nil || !reflect.DeepEqual(again, m) {
				t.Fatalf("%+v came back as %+v, %v", m, again, err)
			}
		}
		if s, err := dlep.ParseSignal(b); err == nil {
			again, err := dlep.ParseSignal(s.Append(nil))
			if err != nil || !bytes.Equal(again.Append(nil), s.Append(nil)) {
				t.Fatalf("%+v came back as %+v, %v", s, again, err)
			}
		}
	})
}
