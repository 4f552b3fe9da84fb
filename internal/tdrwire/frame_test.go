package tdrwire

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/internal/nodetest"
)

const fleet = 9

var samples = []Frame{
	{Sender: 1, Round: 7, Report: &Report{Motion{[3]float64{1, 2, 3}, [3]float64{4, 5, 6}}, true, []Tally{
		{2, [4]byte{10, 0, 0, 1}, [4]byte{10, 0, 0, 5}, 50, 40, 30, 20, 10},
	}}},
	{Sender: 2, Round: 8, Summary: []Member{{Aircraft: 3, Trust: 0.25, Motion: Motion{Velocity: [3]float64{2: -9}}}}},
	{Sender: 3, Round: 9, Route: &Route{"video", []uint16{4, 8, 0}}},
}

func TestFramesComeBackAsSent(t *testing.T) {
	for _, want := range samples {
		if got, err := Decode(want.Encode(), fleet); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v came back as %+v, %v", want, got, err)
		}
	}
}

func TestMalformedFramesAreRefused(t *testing.T) {
	report := samples[0].Encode()
	bad := [][]byte{append(samples[0].Encode(), 0), append([]byte("TDR2"), report[4:]...)}
	for length := range report {
		bad = append(bad, report[:length])
	}
	for _, f := range []Frame{
		{Sender: fleet},
		{Report: &Report{Motion: Motion{Position: [3]float64{math.NaN()}}}},
		{Report: &Report{Tallies: []Tally{{Neighbour: fleet}}}},
		{Report: &Report{Tallies: []Tally{{Neighbour: 0}}}},
		{Report: &Report{Tallies: []Tally{{Neighbour: 1, Handed: 1}}}},
		{Summary: []Member{{Trust: 1.5}}},
		{Route: &Route{"f", []uint16{1, 2, 1}}},
		{Route: &Route{"", []uint16{1, 2}}},
	} {
		bad = append(bad, f.Encode())
	}
	for _, data := range bad {
		if _, err := Decode(data, fleet); err == nil {
			t.Errorf("% x was taken", data)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, sample := range samples {
		f.Add(sample.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if frame, err := Decode(data, fleet); err == nil && !bytes.Equal(frame.Encode(), data) {
			t.Errorf("% x is encoded again as % x", data, frame.Encode())
		}
	})
}

func TestWiresharkReadsTheFrames(t *testing.T) {
	for _, tool := range []string{"tshark", "text2pcap"} {
		_, err := exec.LookPath(tool)
		nodetest.Need(t, tool, err)
	}
	var dump strings.Builder
	for _, data := range [][]byte{samples[0].Encode(), samples[1].Encode(), samples[2].Encode(), samples[0].Encode()[:70]} {
		fmt.Fprintf(&dump, "0000 % x\n", data)
	}
	convert := exec.Command("text2pcap", "-q", "-u", fmt.Sprint("40000,", Port), "-", "-")
	convert.Stdin = strings.NewReader(dump.String())
	capture, err := convert.Output()
	if err != nil {
		t.Fatal(err)
	}
	tshark := exec.Command("tshark", "-X", "lua_script:../../docs/wireshark/tdr.lua", "-r", "-", "-T", "fields")
	for _, field := range strings.Fields("sender round vz dst handed routed_bytes trust node flow malformed") {
		tshark.Args = append(tshark.Args, "-e", "tdr."+field)
	}
	tshark.Stdin, tshark.Stderr = bytes.NewReader(capture), os.Stderr
	out, err := tshark.Output()
	const want = "1 7 6 10.0.0.5 40 10 2 8 -9 0.25 3 9 4,8,0 video 1 7 "
	if got := strings.Join(strings.Fields(string(out)), " "); err != nil || !strings.HasPrefix(got, want) {
		t.Errorf("tshark read %q, %v", got, err)
	}
}
