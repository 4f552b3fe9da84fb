package analysis_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
)

// wireshark runs one of Wireshark's programs and gives the lines that it prints.
func wireshark(t testing.TB, program string, args ...string) []string {
	t.Helper()
	_, err := exec.LookPath(program)
	nodetest.Need(t, "tshark", err)
	out, err := exec.CommandContext(t.Context(), program, args...).Output()
	if err != nil {
		t.Fatalf("%s %v: %v", program, args, err)
	}
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
}

func write(t testing.TB, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func merge(t testing.TB, paths ...string) []byte {
	t.Helper()
	var out bytes.Buffer
	if _, err := analysis.Merge(t.Context(), paths, &out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestWhatIsNoCaptureIsRefusedByName(t *testing.T) {
	good := diamond(t).save()
	copied, _ := os.ReadFile(filepath.Join(good, "b.pcapng"))
	for want, path := range map[string]string{
		"is not a capture":   write(t, "notes.pcap", []byte("time,lat,lon\n")),
		"is empty":           write(t, "empty.pcapng", nil),
		"cannot be unpacked": write(t, "half.pcap.gz", []byte{0x1f, 0x8b, 8}),
		"holds no .pcap":     t.TempDir(),
		"no such file":       filepath.Join(good, "e.pcapng"),
		"both hold b:beam":   write(t, "copy.pcapng", copied),
	} {
		_, err := analysis.Analyze(t.Context(), []string{good, path}, analysis.Options{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %q and %s", err, want, path)
		}
	}
	expect(t, "with a file named twice", analyze(t, good, filepath.Join(good, "a.pcapng")).Flows[0].Sent, 400)
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := analysis.Analyze(ctx, []string{diamond(t).save()}, analysis.Options{}); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestGzip(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write(merge(t, diamond(t).save())); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	expect(t, "fate", fate(analyze(t, write(t, "all.pcapng.gz", packed.Bytes())).Flows[0]), "300 by abd, 100 by acd")
	r := analyze(t, write(t, "cut.pcapng.gz", packed.Bytes()[:packed.Len()/2]))
	expectWarning(t, r.Warnings, "cut.pcapng.gz is cut off")
	expect(t, "lost", r.Flows[0].Lost, 0)
	expectNear(t, "received", float64(r.Flows[0].Received), 200, 30)
}

func TestFilesThatWiresharksToolsHaveRewritten(t *testing.T) {
	s := diamond(t)
	s.fly(time.Second, s.echo(a, d, 8, 1), a, b, d)
	s.fly(time.Second+5*ms, s.echo(d, a, 0, 1), d, b, a)
	files, _ := filepath.Glob(filepath.Join(s.save(), "*"))
	joined := filepath.Join(t.TempDir(), "joined.pcapng")
	wireshark(t, "mergecap", append([]string{"-w", joined}, files...)...)
	expect(t, "mergecap", fate(analyze(t, joined).Flows[0]), "300 by abd, 100 by acd")

	slice := filepath.Join(t.TempDir(), "slice.pcapng")
	wireshark(t, "editcap", "-r", joined, slice, "500-901")
	if f := analyze(t, slice).Flows[0]; f.Lost != 0 || f.Sent < 100 || f.Sent > 102 {
		t.Errorf("a slice of 100 packets: %s", fate(f))
	}

	// Classic pcap keeps neither names nor directions.
	classic := t.TempDir()
	for i, file := range files {
		wireshark(t, "editcap", "-F", []string{"pcap", "nsecpcap"}[i%2], file, filepath.Join(classic, name(i)+".pcap"))
	}
	r := analyze(t, classic)
	f := flowNamed(t, r, "udp 10.0.0.1:61000")
	expect(t, "classic", fate(f), "300 by abd, 100 by acd")
	expect(t, "delay", f.Delay.Max, 1.9)
	r = analyze(t, filepath.Join(classic, "b.pcap"))
	expect(t, "one point", fate(flowNamed(t, r, "udp")), "300 unobserved")
	expect(t, "round trip from it", flowNamed(t, r, "ping 10").RTT.Max, 5)
}

func TestOthersCaptures(t *testing.T) {
	for file, want := range map[string]string{
		"mpls-traceroute.pcap": "", "dlep.pcapng": "dlep", "ospf-sr.pcapng": "ospf", "ospf-sr-ri-sid.pcap": "ospf",
	} {
		r := analyze(t, nodetest.Sample(t, "pcaps/"+file))
		var counted uint64
		for _, f := range r.Flows {
			counted += f.Sent
			expect(t, "lost in "+file, f.Lost, 0)
		}
		for _, p := range r.Control {
			counted += p.Frames
			expect(t, "protocol in "+file, p.Protocol, want)
		}
		expect(t, "frames accounted for in "+file, counted, r.Frames)
	}
	j, err := analysis.Trace(t.Context(), []string{nodetest.Sample(t, "pcaps/mpls-traceroute.pcap")},
		analysis.Choice{Frame: 7})
	if err != nil {
		t.Fatal(err)
	}
	theirs := wireshark(t, "tshark", "-r", nodetest.Sample(t, "pcaps/mpls-traceroute.pcap"),
		"-Y", "frame.number==7", "-Tfields", "-empls.label", "-empls.ttl")
	expect(t, "label and TTL", fmt.Sprintf("%d\t%d", j.Hops[0].Labels[0], j.Hops[0].TTL), theirs[0])
}

func TestMerge(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	s.outage(b, c, 2050*ms, 2195*ms)
	plant(s, s.fallAfterB)
	s.misses = []time.Duration{3500 * ms}
	s.stopAtB(3500*ms, s.udp(addr.Aircraft(a), addr.Aircraft(c), 1))
	run := s.saveRun(`{"version": 1}`, `2.045 "t":2.045,"kind":"link_down","a":"b","b":"c"`,
		`9.0 "t":9,"kind":"link_set","a":"a","b":"b","loss":0.25`)
	merged := write(t, "run.pcapng", merge(t, run))
	if apart, together := analyze(t, run), analyze(t, merged); !reflect.DeepEqual(apart, together) {
		t.Errorf("the merged file gives other figures: %s", cmp.Diff(apart, together))
	}

	lines := wireshark(t, "tshark", "-r", merged, "-Tfields",
		"-eframe.time_relative", "-eframe.interface_name", "-eframe.comment")
	expect(t, "frames", uint64(len(lines)), analyze(t, run).Frames)
	if !slices.IsSortedFunc(lines, func(x, y string) int { return strings.Compare(x[:11], y[:11]) }) {
		t.Error("frames are out of order")
	}
	for _, want := range []string{
		"2.050000000\tb:beam2\tlink b-c down, says the modem of b",
		"2.050000000\ta:beam1\tlink b-c down at 2.045 s",
		"3.991900000\tc:beam1\tlink a-b set at 9 s, loss 25%",
	} {
		if !slices.Contains(lines, want) {
			t.Errorf("no frame is %q", want)
		}
	}
}

func TestAMergedFileRemembersACut(t *testing.T) {
	s := newFakeRun(t, a, b)
	for seq := range 3000 {
		at := time.Duration(seq+1) * 50 * ms
		s.fly(at, s.video(b, seq, at), a, b)
	}
	folder := s.save()
	if err := os.Truncate(filepath.Join(folder, "b.pcapng"), 50_001); err != nil {
		t.Fatal(err)
	}
	expect(t, "fate", fate(analyze(t, write(t, "run.pcapng", merge(t, folder))).Flows[0]), fate(analyze(t, folder).Flows[0]))
}

func TestTrace(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	plant(s, s.stopAtB)
	s.fly(5*time.Second, s.video(c, 305, 5*time.Second), a, b, c)
	folder := s.save()
	for want, choice := range map[string]analysis.Choice{
		"0 received: a>b[16003]q5+0 b<a[16003]+0.9 b>c[]q5+0.1 c<b[]+0.9":   {},
		"150 received: a>b[16003]q5+0 b<a[16003]+0.9 b>c[]q5+0.1 c<b[]+0.9": {Flow: "video", After: new(2495 * ms)},
		"100 lost at b: a>b[16003]q5+0 b<a[16003]+0.5":                      {Lost: true},
		"302 lost at a:": {Seq: new(uint64(302))},
		"2 received: a>b[16003]q5+0 b<a[16003]+0.9 b>c[]q5+0.1 c<b[]+0.9": {Aircraft: "c", Frame: 3 + 3},
		`there is no flow "voice"; there are video`:                       {Flow: "voice"},
		"each of the 4 files has a frame 9; name the aircraft too":        {Frame: 9},
	} {
		j, err := analysis.Trace(t.Context(), []string{folder}, choice)
		if err != nil {
			expect(t, "error", err.Error(), want)
			continue
		}
		got := fmt.Sprint(j.Seq, " ", j.Fate)
		if j.Loss != nil {
			got += " at " + j.Loss.At
		}
		got += ":"
		for _, h := range j.Hops {
			got += fmt.Sprint(" ", h.Aircraft, map[string]string{"leaves": ">", "arrives": "<"}[h.Event], h.Peer, h.Labels)
			if h.Queue != nil {
				got += "q" + strconv.Itoa(*h.Queue)
			}
			got += fmt.Sprint("+", *h.Took)
		}
		expect(t, "journey", got, want)
	}
}

func FuzzAnalyze(f *testing.F) {
	s := newFakeRun(f, a, b, c)
	s.snapLen = 150
	s.fly(ms, s.video(c, 2, ms), a, b, c)
	s.stopAtB(2*ms, s.video(c, 5, 2*ms))
	s.fly(3*ms, s.echo(a, b, 8, 1), a, b)
	s.fly(5*ms, s.echo(b, a, 0, 1), b, a)
	s.link(7*ms, b, c, linkDown, 0, 0)
	s.flood(8*ms, b, a, b, 1, []int{a})
	f.Add(merge(f, s.save()))
	classic := []byte{
		0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff,
		0, 0, 101, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 84, 0, 0, 0, 84, 0, 0, 0,
	}
	f.Add(append(classic, s.echo(a, b, 8, 1)...))
	queueing, _ := overflow(f, 3, ms, ms)
	f.Add(merge(f, queueing.save()))
	f.Add(pcapOf(105, 100, wifiFrames(f)...))
	path := filepath.Join(f.TempDir(), "fuzz.pcapng")
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o666); err != nil {
			t.Fatal(err)
		}
		r, err := analysis.Analyze(t.Context(), []string{path}, analysis.Options{})
		if err != nil {
			return
		}
		checkSums(t, r)
		_, _ = analysis.Trace(t.Context(), []string{path}, analysis.Choice{Lost: true})
		if merged, err := analysis.Merge(t.Context(), []string{path}, io.Discard); err != nil || merged.Frames != r.Frames {
			t.Errorf("merging %d frames gave %v, %v", r.Frames, merged, err)
		}
	})
}
