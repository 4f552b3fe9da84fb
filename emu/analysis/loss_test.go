package analysis_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/nodes/addr"
)

// plant sends 300 packets along a, b, c. Those from 100 to 119, sent from 2 s on, meet another fate.
func plant(s *fakeRun, mishap func(t time.Duration, ip []byte)) {
	every(300, func(seq int, t time.Duration) {
		if ip := s.video(c, seq, t); seq < 100 || seq >= 120 {
			s.fly(t, ip, a, b, c)
		} else {
			mishap(t, ip)
		}
	})
}

func (s *fakeRun) stopAtB(t time.Duration, ip []byte) {
	s.send(t, a, b, ip, addr.NodeLabel(c))
	s.receive(t+ms/2, a, b, ip, addr.NodeLabel(c))
}

func (s *fakeRun) fallAfterB(t time.Duration, ip []byte) {
	s.stopAtB(t, ip)
	s.send(t+ms, b, c, ip)
}

func (s *fakeRun) outage(one, other int, from, to time.Duration) {
	s.link(from, one, other, linkDown, 0, 0)
	s.link(to, one, other, linkUp, 10e6, 0)
}

func TestPlantedLossesAreNamed(t *testing.T) {
	for want, build := range map[string]func(s *fakeRun){
		"20 at bc channel loss": func(s *fakeRun) {
			s.link(time.Second, b, c, linkUpdate, 10e6, 0.1)
			plant(s, s.fallAfterB)
		},
		"20 at bc unknown": func(s *fakeRun) { plant(s, s.fallAfterB) }, // the modem says that the link loses nothing
		"20 at bc beam broke": func(s *fakeRun) {
			s.link(time.Second, b, c, linkUpdate, 10e6, 0.1)
			s.outage(b, c, 2050*ms, 2195*ms)
			plant(s, s.fallAfterB)
		},
		"15 at b no route, 5 at bc beam broke": func(s *fakeRun) {
			s.outage(b, c, 2045*ms, 2150*ms)
			plant(s, s.stopAtB)
		},
		"20 at a no route": func(s *fakeRun) {
			s.outage(b, c, 1995*ms, 2195*ms)
			plant(s, func(time.Duration, []byte) {})
		},
		"20 at a unknown": func(s *fakeRun) { plant(s, func(time.Duration, []byte) {}) },
		"20 at b unknown": func(s *fakeRun) { plant(s, s.stopAtB) },
		"20 at b ttl expired": func(s *fakeRun) {
			plant(s, func(t time.Duration, ip []byte) { ip[8] = 1; s.stopAtB(t, ip) })
		},
		"20 at b no route": func(s *fakeRun) {
			plant(s, s.stopAtB)
			s.fly(2001*ms, s.ip(addr.Aircraft(b), addr.Aircraft(a), 1, layers.IPProtocolICMPv4,
				&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(3, 0)},
				gopacket.Payload(s.video(c, 100, 0)[:28])), b, a)
		},
	} {
		t.Run(want, func(t *testing.T) {
			s := newFakeRun(t, a, b, c)
			build(s)
			f := flowNamed(t, analyze(t, s.save()), "video")
			expect(t, "fate", fate(f), "280 by abc, "+want)
			if len(f.Outages) != 1 {
				t.Fatalf("outages: %v", f.Outages)
			}
			expect(t, "outage", f.Outages[0], analysis.Outage{Start: 2, End: 2.2, Packets: 20})
		})
	}
}

// A bottleneck is a queue with a rate.
type bottleneck struct {
	perFrame time.Duration
	leaving  []time.Duration
}

// pass gives when a frame of a video leaves, or false if the buffer is full.
func (q *bottleneck) pass(t time.Duration) (time.Duration, bool) {
	q.leaving = slices.DeleteFunc(q.leaving, func(at time.Duration) bool { return at+q.perFrame <= t })
	if len(q.leaving) > skyBuffer/514 {
		return 0, false
	}
	if len(q.leaving) > 0 {
		t = q.leaving[len(q.leaving)-1] + q.perFrame
	}
	q.leaving = append(q.leaving, t)
	return t, true
}

// Each seed has a full queue at the source or the relay, a lossy hop, and a thief whose losses have no visible cause.
func TestRandomLossesAreToldApart(t *testing.T) {
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 1))
		s, want := newFakeRun(t, a, b, c, d), map[string]uint64{}
		narrow, lossy := random.IntN(2), random.IntN(3)
		s.link(ms, lossy, lossy+1, linkUpdate, 10e6, 0.05)
		queues := [3]bottleneck{{perFrame: ms}, {perFrame: ms}, {perFrame: ms}}
		queues[narrow].perFrame = time.Duration(12+random.IntN(30)) * ms
		const count = 1000
		for seq := range count {
			// The last comes after a rest, so that it shows how many were sent.
			last := seq == count-1
			at := time.Second + time.Duration(seq)*10*ms + time.Duration(seq/(count-1))*40*ms
			ip := s.video(d, seq, at)
			for hop := range 3 {
				var ok bool
				if hop == c && !last && random.IntN(20) == 0 {
					want["c unknown"]++
					break
				}
				if at, ok = queues[hop].pass(at); !ok {
					want[name(hop)+name(hop+1)+" queue full"]++
					break
				}
				if s.send(at, hop, hop+1, ip); hop == lossy && random.IntN(20) == 0 {
					want[name(hop)+name(hop+1)+" channel loss"]++
					break
				}
				at += 2 * ms
				s.receive(at, hop, hop+1, ip)
			}
		}
		f, got := flowNamed(t, analyze(t, s.save()), "video"), map[string]uint64{}
		for _, l := range f.Losses {
			got[l.At+l.Next+" "+string(l.Cause)] = l.Packets
		}
		expect(t, fmt.Sprint("losses of seed ", seed), fmt.Sprint(got, f.Sent, f.Unobserved), fmt.Sprint(want, count, 0))
	}
}

func TestABreakFlushesNoMoreThanTheBuffer(t *testing.T) {
	s, q, broke := newFakeRun(t, a, b, c), bottleneck{perFrame: 40 * ms}, 4005*ms
	s.link(broke, b, c, linkDown, 0, 0)
	var flushed, dropped float64
	every(300, func(seq int, t time.Duration) {
		ip := s.video(c, seq, t)
		s.stopAtB(t, ip)
		switch leaves, ok := q.pass(t + ms); {
		case !ok:
			dropped++
		case leaves > broke:
			flushed++
		default:
			s.fly(leaves, ip, b, c)
		}
	})
	got := map[analysis.Cause]float64{}
	for _, l := range flowNamed(t, analyze(t, s.save()), "video").Losses {
		got[l.Cause] += float64(l.Packets)
	}
	expectNear(t, "flushed", got[analysis.BeamBroke], flushed, 1)
	expectNear(t, "dropped", got[analysis.QueueFull], dropped, 1)
}

func TestAMissingCaptureIsNoLoss(t *testing.T) {
	for want, without := range map[string][]int{
		"300 by abd, 100 by acd":                               nil,
		"300 by a10.0.0.2d, 100 by acd":                        {b},
		"300 by 10.0.0.1bd, 100 by 10.0.0.1cd":                 {a},
		"400 unobserved":                                       {d},
		"300 by 10.0.0.1?10.0.0.2d, 100 by 10.0.0.1?10.0.0.3d": {a, b, c},
	} {
		r := analyze(t, diamond(t).save(without...))
		expect(t, fmt.Sprint("without ", without), fate(flowNamed(t, r, "video")), want)
		expect(t, "a warning", len(r.Warnings) > 0, without != nil)
	}
	for _, without := range [][]int{{b, c, d}, {a, c, d}} {
		expect(t, fmt.Sprint("without ", without), fate(flowNamed(t, analyze(t, diamond(t).save(without...)), "video")),
			"400 unobserved")
	}
}

func TestALossInAMissingAircraftHasNoPlace(t *testing.T) {
	s := newFakeRun(t, a, b, c)
	plant(s, s.stopAtB)
	expect(t, "fate", fate(flowNamed(t, analyze(t, s.save(b)), "video")), "280 by a10.0.0.2c, 20 at ? unknown")
}

func TestAMissedFrameIsNoLoss(t *testing.T) {
	for seed := range uint64(10) {
		random, s := rand.New(rand.NewPCG(seed, 2)), diamond(t)
		for aircraft := range s.frames {
			s.frames[aircraft] = slices.DeleteFunc(s.frames[aircraft], func(f capfile.Frame) bool {
				return f.Time > epoch+int64(2*time.Second) && f.Time < epoch+int64(2150*ms) && random.IntN(2) == 0
			})
		}
		s.misses = []time.Duration{2100 * ms}
		// A real loss at another time still counts.
		s.send(5*time.Second, a, b, s.video(d, 400, 5*time.Second))
		r := analyze(t, s.save())
		f := flowNamed(t, r, "video")
		if f.Sent != 401 || f.Lost != 1 || f.Losses[0].First != 5 || f.Unobserved == 0 || f.Unobserved > 15 {
			t.Errorf("seed %d: %s", seed, fate(f))
		}
		expectWarning(t, r.Warnings, "missed 1 frames")
	}
}

func TestACutCaptureIsReadUpToTheCut(t *testing.T) {
	for aircraft := range fleetSize {
		for _, keep := range []float64{0.0001, 0.31, 0.77} {
			folder := diamond(t).save()
			path := filepath.Join(folder, name(aircraft)+".pcapng")
			info, _ := os.Stat(path)
			if err := os.Truncate(path, int64(keep*float64(info.Size()))|5); err != nil {
				t.Fatal(err)
			}
			r := analyze(t, folder)
			expectWarning(t, r.Warnings, path+" is cut off")
			f := flowNamed(t, r, "video")
			if expect(t, "lost", f.Lost, 0); aircraft == d {
				expectNear(t, "received", float64(f.Received), 400*keep, 3)
			} else {
				expect(t, "received", f.Received, 400)
			}
		}
	}
}

func TestPacketsOnTheirWayAtTheEndAreNotLost(t *testing.T) {
	s, q := newFakeRun(t, a, b, c), bottleneck{perFrame: 11 * ms}
	every(200, func(seq int, t time.Duration) {
		ip := s.video(c, seq, t)
		s.stopAtB(t, ip)
		leaves, _ := q.pass(t + ms)
		s.send(leaves, b, c, ip)
		s.receive(leaves+50*ms, b, c, ip)
	})
	s.end = 2995 * ms
	for i := range s.frames {
		s.frames[i] = slices.DeleteFunc(s.frames[i], func(f capfile.Frame) bool { return f.Time > epoch+int64(s.end) })
	}
	expect(t, "fate", fate(flowNamed(t, analyze(t, s.save()), "video")), "177 by abc, 23 unobserved")
}

func TestLiveCapturesProveOnlyWhatTheyWatched(t *testing.T) {
	s := diamond(t)
	s.headers = func(h *capture.Header) { h.Live = true }
	s.frames[d] = s.frames[d][len(s.frames[d])-150:]
	expect(t, "begun late", fate(flowNamed(t, analyze(t, s.save()), "video")), "112 by abd, 38 by acd, 250 unobserved")

	s = diamond(t)
	s.headers = func(h *capture.Header) { h.Partial = h.Index == d }
	s.frames[d] = slices.DeleteFunc(s.frames[d], func(f capfile.Frame) bool { return f.Interface.Index == c })
	expect(t, "one beam", fate(flowNamed(t, analyze(t, s.save()), "video")), "300 by abd, 100 unobserved")
}

func TestASnapLengthIsNoLoss(t *testing.T) {
	for snapLen := 14; snapLen <= 80; snapLen += 2 {
		s := diamond(t)
		s.snapLen = snapLen
		r := analyze(t, s.save())
		for _, f := range r.Flows {
			expect(t, fmt.Sprintf("lost of %s at %d bytes", f.Name, snapLen), f.Lost, 0)
		}
		if snapLen < 46 {
			expectWarning(t, r.Warnings, "end inside their headers")
			continue
		}
		f := flowNamed(t, r, "video")
		expect(t, fmt.Sprint("fate at ", snapLen), fate(f), "300 by abd, 100 by acd")
		expect(t, "bytes", f.Bytes, 400*500)
	}
}

func TestPacketsForHostsEndAtTheirGateway(t *testing.T) {
	near, far := netip.MustParseAddr("192.168.1.2"), netip.MustParseAddr("192.168.2.2")
	for want, build := range map[string]func(s *fakeRun, t time.Duration, ip []byte){
		"50 by abc":     func(s *fakeRun, t time.Duration, ip []byte) { s.fly(t, ip, a, b, c) }, // its label ran out
		"50 unobserved": func(s *fakeRun, t time.Duration, ip []byte) { s.fly(t, ip, a, b) },
		"50 by ab": func(s *fakeRun, t time.Duration, ip []byte) {
			s.flood(ms, b, a, b, 1, []int{a, c}, netip.MustParsePrefix("192.168.2.0/24"))
			s.fly(t, ip, a, b)
		},
		"50 at b unknown": func(s *fakeRun, t time.Duration, ip []byte) { s.stopAtB(t, ip) },
	} {
		s := newFakeRun(t, a, b, c)
		every(50, func(seq int, t time.Duration) { build(s, t, s.udp(near, far, seq+1)) })
		expect(t, "fate", fate(flowNamed(t, analyze(t, s.save()), "udp 192.168.1.2:4000 > 192.168.2.2:5000")), want)
	}
}

func TestALongOutageKeepsItsCountAndTimes(t *testing.T) {
	const gap = 3_000_000
	s := newFakeRun(t, a, b)
	s.outage(a, b, time.Second+1, 301*time.Second-1)
	s.fly(time.Second, s.video(b, 0, time.Second), a, b)
	s.fly(301*time.Second, s.video(b, gap+1, 301*time.Second), a, b)
	f := flowNamed(t, analyze(t, s.save()), "video")
	expect(t, "lost", f.Lost, gap)
	middle := f.Series[len(f.Series)/2]
	expectNear(t, "lost in a bucket of 0.8 s", float64(middle.Lost), 8000, 1500)
}
