package analysis_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/nodes/addr"
)

func TestEachRowNamesWhatItLacks(t *testing.T) {
	mine := func(s *fakeRun, t time.Duration, change func(ip []byte)) {
		ip := s.udp(addr.Aircraft(a), addr.Aircraft(b), int(t/ms))
		change(ip)
		s.queue(t, a, ip)
		s.fly(t, ip, a, b)
	}
	// The notes are those of the last flow, the link from a to b, DLEP, and the first change.
	for want, save := range map[string]func(s *fakeRun) string{
		"|||": func(s *fakeRun) string { return s.save() },
		"frames missed|frames missed|frames missed|frames missed": func(s *fakeRun) string {
			s.misses = []time.Duration{2 * time.Second}
			return s.save()
		},
		"|frames missed|frames missed|": func(s *fakeRun) string {
			s.link(15*time.Second, a, b, linkUpdate, 10e6, 0)
			s.misses, s.end = []time.Duration{20 * time.Second}, 21*time.Second
			return s.save()
		},
		"aircraft not captured||aircraft not captured|aircraft not captured": func(s *fakeRun) string { return s.save(c) },
		"capture ended early||capture ended early|capture ended early": func(s *fakeRun) string {
			folder := s.save()
			if err := os.Truncate(filepath.Join(folder, "c.pcapng"), 30_001); err != nil {
				t.Fatal(err)
			}
			return folder
		},
		"capture ended early|capture ended early|capture ended early|capture ended early": func(s *fakeRun) string {
			return s.saveRun(`{"version": 1, "capture": {"stopped": "it reached its cap"}}`)
		},
		"live capture|live capture|live capture|live capture": func(s *fakeRun) string {
			s.headers = func(h *capture.Header) { h.Live = true }
			return s.save()
		},
		"filtered capture|filtered capture|filtered capture|filtered capture": func(s *fakeRun) string {
			s.headers = func(h *capture.Header) { h.Partial = true }
			return s.save()
		},
		"receiver disagrees|||": func(s *fakeRun) string {
			return s.saveRun(`{"version": 1, "flows": [{"name": "video", "port": 61000, "sent": 400, "received": 390}]}`)
		},
		"fragments|||": func(s *fakeRun) string {
			mine(s, time.Second, func(ip []byte) { ip[6] = 0x20 })
			return s.save()
		},
		"sends refused|||": func(s *fakeRun) string {
			mine(s, 6*time.Second, func([]byte) {})
			s.outage(a, b, 6010*ms, 7*time.Second)
			s.outage(a, c, 6010*ms, 7*time.Second)
			mine(s, 7100*ms, func([]byte) {})
			return s.save()
		},
	} {
		r := analyze(t, save(diamond(t)))
		got := []string{
			r.Flows[len(r.Flows)-1].Notes.String(), r.Links[0].Notes.String(),
			r.Control[0].Notes.String(), r.Changes[0].Notes.String(),
		}
		expect(t, "notes", strings.Join(got, "|"), want)
		for _, note := range got {
			expect(t, "the legend has "+note, r.Legend[note] != "", note != "")
		}
		var back analysis.Result
		text, _ := json.Marshal(r)
		if err := json.Unmarshal(text, &back); err != nil || !reflect.DeepEqual(back.Changes, r.Changes) {
			t.Errorf("%s does not come back from JSON: %v", want, err)
		}
	}
}

func TestLinksWhoseModemsWereCutOffSaySo(t *testing.T) {
	s := diamond(t)
	s.snapLen = 60
	r := analyze(t, s.save())
	expectWarning(t, r.Warnings, "capture.snaplen")
	for _, l := range r.Links {
		if l.Notes.String() != "snap length" || l.Up != 0 || l.Utilisation != nil {
			t.Errorf("%s > %s was up for %v s, with notes %q", l.From, l.To, l.Up, l.Notes)
		}
	}
}

func TestASnapLengthKeepsTheLinks(t *testing.T) {
	t.Parallel()
	summary := fly(t, `
duration: 1s
capture: {snaplen: 128}
aircraft: [{name: a, role: control}, {name: b}, {name: c}]
links: [{between: [a, b], rate: 6Mbit}, {between: [b, c], rate: 6Mbit}]
`, func(*emu.Testbed) {})
	pcaps := filepath.Join(summary.Out, "pcap")
	for _, path := range []string{pcaps, write(t, "run.pcapng", merge(t, pcaps))} {
		var names []string
		for _, l := range analyze(t, path).Links {
			if names = append(names, l.From+l.To); l.Up < 1 || l.Rate != 6e6 || l.Notes != 0 {
				t.Errorf("%s > %s: up for %v s at %v bit/s, with notes %q", l.From, l.To, l.Up, l.Rate, l.Notes)
			}
		}
		expect(t, "links", strings.Join(names, " "), "ab ba bc cb")
	}
	long := wireshark(t, "tshark", "-r", filepath.Join(pcaps, "b.pcapng"),
		"-Y", "frame.len > 128", "-Tfields", "-eframe.cap_len")
	expect(t, "lengths of long frames, by tshark", strings.Join(slices.Compact(long), " "), "128")
}

func TestNotesOnForeignFlows(t *testing.T) {
	s := newFakeRun(t)
	var many [][]byte
	for port := range 20_001 {
		many = append(many, s.udp(addr.Aircraft(a), addr.Aircraft(b), 1))
		be.PutUint16(many[port][20:], uint16(10_000+port))
	}
	large := append(slices.Clone(many[0]), make([]byte, 9000)...)
	be.PutUint16(large[2:], uint16(len(large)))
	for want, frames := range map[string][][]byte{"flow limit": many, "large packets": {large}} {
		r := analyze(t, write(t, "theirs.pcap", pcapOf(101, 1<<16, frames...)))
		expect(t, "notes", r.Flows[0].Notes.String(), "source queue not captured; foreign capture; "+want)
	}
}
