package analysis_test

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/internal/pcapng"
	"github.com/airbed-net/airbed/nodes/addr"
)

// queue has a packet come to an aircraft's first queue.
func (s *fakeRun) queue(t time.Duration, aircraft int, ip []byte) {
	s.record(t, aircraft, 0, capfile.Outbound, ip)
	s.frames[aircraft][len(s.frames[aircraft])-1].Private = pcapng.BlockQueued
}

// overflow offers datagrams, one each interval, to a's queue for b, which holds skyBuffer and sends one each service.
func overflow(t testing.TB, count int, interval, service time.Duration) (s *fakeRun, passed int) {
	s = newFakeRun(t, a, b)
	ip := s.udp(addr.Aircraft(a), addr.Aircraft(b), 0)
	room, free := time.Duration(skyBuffer/(len(ip)+14))*service, time.Duration(0)
	for i := range count {
		at, ip := time.Second+time.Duration(i)*interval, slices.Clone(ip)
		be.PutUint16(ip[4:], uint16(i%65535+1))
		be.PutUint16(ip[26:], uint16(i/65535)) // the checksum
		if s.queue(at, a, ip); free-at < room {
			free = max(free, at) + service
			s.fly(free, ip, a, b)
			passed++
		}
	}
	return s, passed
}

func TestAFlowCountsFromItsFirstQueue(t *testing.T) {
	s, passed := overflow(t, 2000, ms/10, ms)
	folder := s.save()
	r := analyze(t, folder)
	f := r.Flows[0]
	expect(t, "fate", fate(f), "462 by ab, 1538 at ab queue full")
	expect(t, "received", f.Received, uint64(passed))
	expect(t, "timed from", f.DelayFrom, "queue")
	expect(t, "notes", f.Notes.String(), "")
	expectNear(t, "longest delay", f.Delay.Max, 263, 1.5)
	expect(t, "frames", r.Frames, uint64(2*passed+6))

	merged := write(t, "run.pcapng", merge(t, folder))
	if together := analyze(t, merged); !reflect.DeepEqual(r, together) {
		t.Errorf("the merged file gives other figures: %s", cmp.Diff(r, together))
	}
	expect(t, "frames that tshark shows", uint64(len(wireshark(t, "tshark", "-r", merged))), r.Frames)

	j, err := analysis.Trace(t.Context(), []string{folder}, analysis.Choice{Lost: true})
	if err != nil || len(j.Hops) != 1 || j.Hops[0].Event != "queues" || j.Loss.Cause != analysis.QueueFull {
		t.Errorf("a lost packet: %+v, %v", j, err)
	}
}

func TestWithoutTheFirstQueueEveryTableSaysSo(t *testing.T) {
	s, _ := overflow(t, 2000, ms/10, ms)
	s.frames[a] = slices.DeleteFunc(s.frames[a], func(f capfile.Frame) bool { return f.Private != 0 })
	r := analyze(t, s.save())
	expect(t, "fate", fate(r.Flows[0]), "462 by ab")
	expect(t, "timed from", r.Flows[0].DelayFrom, "air")
	for _, table := range []string{"flows", "paths"} {
		var csv bytes.Buffer
		if err := r.WriteCSV(&csv, table); err != nil || !strings.HasSuffix(csv.String(), ",source queue not captured\n") {
			t.Errorf("%s: %v: %s", table, err, &csv)
		}
	}
}

func TestAFloodDoesNotPushOutThePacketsThatWait(t *testing.T) {
	// More are dropped while one waits than can be open at once.
	s, passed := overflow(t, 200_000, 5*time.Microsecond, 4*ms)
	f := analyze(t, s.save()).Flows[0]
	expect(t, "sent", f.Sent, 200_000)
	expect(t, "received", f.Received, uint64(passed))
	expect(t, "lost", f.Lost, f.Sent-f.Received)
}

func TestAPacketQueuesOnlyOnce(t *testing.T) {
	far := addr.Aircraft(c).As4()
	for name, build := range map[string]func(s *fakeRun, t time.Duration, ip []byte){
		// A relay copies what comes from a host, since it cannot tell whose that is.
		"relayed": func(s *fakeRun, t time.Duration, ip []byte) {
			copy(ip[12:], []byte{192, 168, 1, 2})
			copy(ip[16:], far[:])
			s.queue(t-ms, a, ip)
			s.queue(t+ms*95/100, b, ip)
			s.fly(t, ip, a, b, c)
		},
		// The switch holds it for a while, and gives it to the beam again.
		"held": func(s *fakeRun, t time.Duration, ip []byte) {
			s.queue(t, a, ip)
			s.queue(t+time.Second, a, ip)
			s.fly(t+time.Second, ip, a, b)
		},
		// Two processors have recorded its coming and its leaving in the other order.
		"swapped": func(s *fakeRun, t time.Duration, ip []byte) {
			s.fly(t, ip, a, b)
			s.queue(t+2*ms, a, ip)
		},
	} {
		s := newFakeRun(t, a, b, c)
		every(50, func(seq int, t time.Duration) { build(s, t, s.udp(addr.Aircraft(a), addr.Aircraft(b), seq+1)) })
		f := analyze(t, s.save()).Flows[0]
		expect(t, name, fmt.Sprint(f.Sent, f.Received, len(f.Paths)), "50 50 1")
		expect(t, "notes", f.Notes.String(), "")
	}
}

func TestAPingThatIsSentAgainCountsOnce(t *testing.T) {
	s := newFakeRun(t, a, b)
	every(20, func(seq int, t time.Duration) {
		ip := s.echo(a, b, 8, seq+1)
		refused := slices.Clone(ip)
		refused[4]++ // its IP identifier
		s.queue(t-5*ms, a, refused)
		s.queue(t, a, ip)
		s.fly(t, ip, a, b)
	})
	f := analyze(t, s.save()).Flows[0]
	expect(t, "fate", fate(f), "20 by ab")
	expect(t, "delay", f.Delay.Max, 0.9)
}

func TestAPacketThatStillWaitsIsNotLost(t *testing.T) {
	s, _ := overflow(t, 200, ms/10, 20*ms)
	const end = 3 * time.Second
	for i := range s.frames {
		s.frames[i] = slices.DeleteFunc(s.frames[i], func(f capfile.Frame) bool { return f.Time > epoch+int64(end+ms) })
	}
	s.end = end + ms
	expect(t, "fate", fate(analyze(t, s.save()).Flows[0]), "100 by ab, 100 unobserved")
}
