package analysis_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/nodes/addr"
)

func TestDelayJitterAndThroughput(t *testing.T) {
	s := newFakeRun(t, a, b)
	// Packet n waits n × 50 µs at its source, and then flies 0.9 ms.
	every(100, func(seq int, t time.Duration) { s.fly(t+time.Duration(seq)*ms/20, s.video(b, seq, t), a, b) })
	r := analyze(t, s.save())
	f := flowNamed(t, r, "video")
	expectNear(t, "min", f.Delay.Min, 0.9, 0.001)
	expectNear(t, "p50", f.Delay.P50, 0.9+49*0.05, 0.002)
	expectNear(t, "p99", f.Delay.P99, 0.9+98*0.05, 0.003)
	expect(t, "max", f.Delay.Max, 5.85)
	expect(t, "jitter", *f.Jitter, 0.05)
	expect(t, "measured from", f.DelayFrom, "sender")
	expect(t, "priority", f.Priority, 5)
	expectNear(t, "throughput", f.Throughput, 100*500*8/(0.99+0.00585), 1)
	expect(t, "offered", f.Offered, f.Throughput)
	expectNear(t, "send rate, whatever the delay", f.SendRate, 100*500*8/0.99, 1)
	expect(t, "throughput in a bucket", f.Series[3].Throughput, 400e3)

	l := r.Links[0]
	expect(t, "link", fmt.Sprint(l.From, l.To, l.Frames, l.Bytes, l.Rate), fmt.Sprint("a", "b", 100, 100*514, 10e6))
	expectNear(t, "utilisation", *l.Utilisation, 100*514*8/(10e6*s.end.Seconds()), 1e-6)
	expect(t, "peak", *l.Peak, 0.04112)
}

func TestUtilisationFollowsTheRate(t *testing.T) {
	s := newFakeRun(t, a, b)
	s.link(2*time.Second, a, b, linkUpdate, 1e6, 0)
	s.link(3*time.Second, a, b, linkDown, 0, 0)
	every(200, func(seq int, t time.Duration) { s.fly(t, s.video(b, seq, t), a, b) })
	l := analyze(t, s.save()).Links[0]
	expect(t, "time up", l.Up, 3)
	expect(t, "mean rate", l.Rate, 7e6)
	expect(t, "before", *l.Series[5].Utilisation, 0.04112)
	expect(t, "after", *l.Series[15].Utilisation, 0.4112)
}

func TestPathsOverTime(t *testing.T) {
	s := newFakeRun(t, a, b, d, c, a)
	every(300, func(seq int, t time.Duration) { s.fly(t, s.video(d, seq, t), a, []int{b, c, c}[seq/100], d) })
	f := flowNamed(t, analyze(t, s.save()), "video")
	expect(t, "paths", fmt.Sprint(f.Paths[0].First, f.Paths[0].Last, f.Paths[1].First, f.Paths[1].Last), "2 3.99 1 1.99")
	expect(t, "samples", fmt.Sprint(f.Series[9].Paths, f.Series[10].Paths), "[{1 10}] [{0 10}]")
}

func TestReorderingDuplicatesAndLoops(t *testing.T) {
	s := newFakeRun(t, a, b, d, c, a)
	every(100, func(seq int, t time.Duration) {
		switch ip := s.video(d, seq, t); seq {
		case 10, 20: // held in another queue of the source
			s.fly(t+35*ms, ip, a, c, d)
		case 30:
			s.fly(t, ip, a, b, d)
			s.fly(t+5*ms, ip, a, c, d)
		case 40:
			s.fly(t, ip, a, b, a, b, d)
		default:
			s.fly(t, ip, a, b, d)
		}
	})
	f := flowNamed(t, analyze(t, s.save()), "video")
	expect(t, "fate", fate(f), "97 by abd, 2 by acd, 1 by ababd")
	expect(t, "reordered", f.Reordered, 2)
	expect(t, "duplicates", f.Duplicates, 1)
}

func TestPing(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	every(20, func(i int, t time.Duration) {
		seq := 65530 + i // wraps
		if i != 8 {      // which never leaves a
			s.fly(t, s.echo(a, c, 8, seq), a, b, c)
			s.fly(t+3*ms, s.echo(c, a, 0, seq), c, b, a)
		}
	})
	r := analyze(t, s.save())
	ping := flowNamed(t, r, "ping a > c id 7")
	expect(t, "requests", fate(ping), "19 by abc, 1 at a unknown")
	expect(t, "replies", fate(flowNamed(t, r, "ping-reply c > a")), "19 by cba")
	expect(t, "round trip", ping.RTT.Max, 4.9)
	expect(t, "measured from", ping.DelayFrom, "air")

	alone := flowNamed(t, analyze(t, filepath.Join(s.save(), "a.pcapng")), "ping a")
	if alone.Received != 19 || alone.Delay != nil || alone.RTT.Max != 4.9 {
		t.Errorf("from a's capture alone: %s, delay %v, round trip %v", fate(alone), alone.Delay, alone.RTT)
	}
}

func TestTCPRetransmissions(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	for i, segment := range []struct{ id, seq int }{{1, 0}, {2, 1}, {4, 3}, {3, 2}, {5, 1}, {6, 4}} {
		ip := s.ip(addr.Aircraft(a), addr.Aircraft(c), segment.id, layers.IPProtocolTCP,
			&layers.TCP{SrcPort: 40000, DstPort: 80, ACK: true, Seq: uint32(segment.seq*100 - 250)},
			gopacket.Payload(make([]byte, 100)))
		if t := time.Second + time.Duration(i)*ms; segment.id == 2 {
			s.stopAtB(t, ip)
		} else {
			s.fly(t, ip, a, b, c)
		}
	}
	f := flowNamed(t, analyze(t, s.save()), "tcp a:40000 > c:80")
	expect(t, "fate", fate(f), "5 by abc, 1 at b unknown")
	expect(t, "retransmitted", f.Retransmitted, 1)
}

func TestFragmentsBelongToTheirDatagramsFlow(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	every(10, func(seq int, t time.Duration) {
		first, second := s.udp(addr.Aircraft(a), addr.Aircraft(c), seq+1), s.video(c, seq, t)
		first[6], second[7] = 0x20, 3
		s.fly(t, first, a, b, c)
		s.stopAtB(t+ms/10, second)
	})
	r := analyze(t, s.save())
	expect(t, "flows", len(r.Flows), 1)
	expect(t, "fate", fate(r.Flows[0]), "10 by abc, 10 at b unknown")
}

func TestIdenticalPacketsAreCountedButNotTimed(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	for i := range 50 {
		s.fly(time.Second+time.Duration(i)*ms/3, s.udp(addr.Aircraft(a), addr.Aircraft(c), 0), a, b, c)
	}
	r := analyze(t, s.save())
	expect(t, "fate", fate(r.Flows[0]), "50 by abc")
	expect(t, "delay", r.Flows[0].Delay, nil)
	expectWarning(t, r.Warnings, "cannot be told from others")
}

func TestAnIdentifierThatComesRoundIsANewPacket(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	ip := s.udp(addr.Aircraft(a), addr.Aircraft(c), 9)
	s.stopAtB(time.Second, ip)
	s.fly(3*time.Second, ip, a, b, c)
	s.fly(5*time.Second, ip, a, b, c)
	f := analyze(t, s.save()).Flows[0]
	expect(t, "fate", fate(f), "2 by abc, 1 at b unknown")
	expect(t, "delay", f.Delay.Max, 1.9)
}

func TestAStampTellsApartPacketsWithTheSameHeaders(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	headers := s.video(c, 0, 0)[:28]
	every(10, func(seq int, t time.Duration) { s.fly(t, slices.Concat(headers, s.video(c, seq, t)[28:]), a, b, c) })
	for _, without := range [][]int{nil, {a}} {
		f := analyze(t, s.save(without...)).Flows[0]
		expect(t, "sent, received and duplicates", fmt.Sprint(f.Sent, f.Received, f.Duplicates), "10 10 0")
	}
}

func TestConvergence(t *testing.T) {
	s := newFakeRun(t, a, b, c, d, a)
	s.flood(500*ms, b, a, b, 1, []int{a, c})
	s.link(2*time.Second, b, c, linkDown, 0, 0)
	s.flood(2001*ms, b, a, b, 2, []int{a, c}) // is newer, but not news of this
	s.flood(2010*ms, b, a, b, 3, []int{a})
	s.flood(2020*ms, a, d, b, 3, []int{a})
	s.flood(2030*ms, d, c, b, 3, []int{a})
	s.flood(2400*ms, d, c, b, 3, []int{a}) // sent again
	s.flood(2500*ms, b, a, b, 4, []int{a})
	s.fly(2050*ms, s.ip(addr.Aircraft(a), addr.Aircraft(c), 1, layers.IPProtocolTCP,
		&layers.TCP{SrcPort: 4189, DstPort: 40000}, gopacket.Payload{0x20, 2, 0, 4, 0x20, 11, 0, 4}), a, d, c)
	r := analyze(t, s.save())
	expect(t, "changes", len(r.Changes), 5)
	last := r.Changes[4]
	expect(t, "change", fmt.Sprintln(last.T, last.Kind, last.A, last.B, *last.Converged, *last.Rerouted),
		"2 link_down b c 30.9 51.9\n")
	var control []string
	for _, p := range r.Control {
		control = append(control, fmt.Sprintln(p.Protocol, p.OnAir, p.Frames))
	}
	expect(t, "control", strings.Join(control, ""), "ospf true 7\npcep true 2\ndlep false 28\n")
	expect(t, "bytes of OSPF", r.Control[0].Bytes, 7*(14+20+28+24)+9*12)
	expect(t, "flows", len(r.Flows), 0)
}

// saveRun writes a run's folder. Each event's "time" is in seconds of the fakeRun.
func (s *fakeRun) saveRun(summary string, events ...string) string {
	run, log := s.TempDir(), ""
	for _, event := range events {
		at, fields, _ := strings.Cut(event, " ")
		log += fmt.Sprintf(`{%s,"time":170000000%s}`+"\n", fields, at)
	}
	for _, err := range []error{
		os.Rename(s.save(), filepath.Join(run, "pcap")),
		os.WriteFile(filepath.Join(run, "events.jsonl"), []byte(log), 0o666),
		os.WriteFile(filepath.Join(run, "summary.json"), []byte(summary), 0o666),
	} {
		if err != nil {
			s.Fatal(err)
		}
	}
	return run
}

func TestARunsFolderAddsTheClockLinksAndLastPackets(t *testing.T) {
	s := newFakeRun(t) // no modem speaks
	every(100, func(seq int, t time.Duration) { s.fly(t, s.video(b, seq, t), a, b) })
	run := s.saveRun(`{"version": 1, "flows": [{"name": "video", "port": 61000, "sent": 200, "received": 100}]}`,
		`0.1 "t":0,"kind":"link_up","a":"a","b":"b"`, `0.9 "t":0,"kind":"ready"`, `1.0 "t":0,"kind":"play","speed":2`,
		`1.0 "t":0,"kind":"flow_start","flow":"video"`, `1.5 "t":1,"kind":"other","to":"b","down":3`,
		`1.995 "t":2,"kind":"link_down","a":"a","b":"b"`, `3.0 "t":4,"kind":"flow_stop","flow":"video"`,
		`3.0 "t":4,"kind":"seek","to":30`, `3.5 "t":30,"kind":"play","speed":1`)
	r := analyze(t, run)
	f := flowNamed(t, r, "video")
	expect(t, "fate", fate(f), "100 by ab, 100 at a no route")
	expect(t, "start", f.Start, 0)
	expect(t, "warnings", len(r.Warnings), 0)
	expect(t, "scenario times", fmt.Sprint(r.ScenarioTime(1), r.ScenarioTime(2.2), r.ScenarioTime(3)), "2 30 30.5")
	expect(t, "from the captures alone", fate(flowNamed(t, analyze(t, filepath.Join(run, "pcap")), "video")), "100 by ab")
}

func TestControlTrafficIsSplitWhereTheClockStarts(t *testing.T) {
	s := newFakeRun(t, a, b)
	for i, at := range []time.Duration{500 * ms, 900 * ms, 1500 * ms} {
		s.flood(at, a, b, a, uint32(i+1), []int{b})
	}
	ospf := analyze(t, s.saveRun(`{"version": 1}`, `1.0 "t":0,"kind":"play","speed":1`)).Control[0]
	expect(t, "frames", fmt.Sprint(ospf.Protocol, ospf.Frames, ospf.StartupFrames), "ospf3 2")
	expect(t, "bytes at start-up", ospf.StartupBytes, ospf.Bytes/3*2)
}

func TestContradictingTheReceiverIsAWarning(t *testing.T) {
	run := diamond(t).saveRun(`{"version": 1, "flows": [{"name": "video", "port": 61000, "sent": 400, "received": 390}]}`)
	expectWarning(t, analyze(t, run).Warnings, "show 400 packets arriving, but its receiver counted 390")
}

func TestCSVKeepsNamesAsText(t *testing.T) {
	s := diamond(t)
	s.link(3*time.Second, b, c, linkUp, 1e6, 0)
	for seq := 400; seq < 405; seq++ {
		s.stopAtB(time.Duration(seq+100)*10*ms, s.video(d, seq, time.Duration(seq+100)*10*ms))
	}
	names := []string{"=1+1", "@SUM(A1),\"x\"\ny", "-2", "+d"}
	s.headers = func(h *capture.Header) { h.Aircraft, h.Flows[0].Name = names[h.Index], " =cmd|x" }
	r := analyze(t, s.save())
	var cells []string
	for _, table := range analysis.Tables() {
		var out bytes.Buffer
		if err := r.WriteCSV(&out, table); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(&out).ReadAll() // which refuses rows of unequal length
		if err != nil || len(rows) < 2 {
			t.Fatalf("%s has %d rows: %v", table, len(rows), err)
		}
		cells = append(cells, slices.Concat(rows...)...)
	}
	for _, name := range append(names, " =cmd|x") {
		if slices.Contains(cells, name) || !slices.Contains(cells, "'"+name) {
			t.Errorf("%q is not kept as text", name)
		}
	}
}
