package maplog

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/linkshaper"
)

// However links come, go and drift, the file's last word on each is true at every step.
func TestTheFileFollowsTheLinks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	aircraft := make([]linkshaper.Aircraft, 8)
	truth, told := make([]Link, 7), map[[2]int]Link{}
	for i := range truth {
		truth[i] = Link{A: float64(i), B: float64(i + 1), Rate: 1e6}
	}
	var sampler Sampler
	for step := range 5000 {
		var links []Link
		for i := range truth {
			if truth[i][Rate] *= 1 + (random.Float64()-0.5)/10; random.IntN(20) == 0 {
				truth[i][State] = float64(random.IntN(Cut + 1))
			}
			if truth[i][State] != Gone {
				links = append(links, truth[i])
			}
		}
		frame, _ := sampler.Sample(time.Duration(step)*100*time.Millisecond, 1, aircraft, links)
		for _, link := range frame.Links {
			told[link.Pair()] = link
		}
		for _, link := range truth {
			last := told[link.Pair()]
			if last[State] != link[State] || link[State] != Gone && math.Abs(link[Rate]/last[Rate]-1) > notable {
				t.Fatalf("step %d: the link is %v, and the file says %v", step, link, last)
			}
		}
	}
}

func TestADayTakesFewFrames(t *testing.T) {
	var sampler Sampler
	frames := 0
	for at := time.Duration(0); at < 24*time.Hour; at += 100 * time.Millisecond {
		if _, news := sampler.Sample(at, 1, []linkshaper.Aircraft{{Present: true}}, nil); news {
			frames++
		}
	}
	if frames < 2000 || frames > 2500 {
		t.Errorf("%d frames", frames)
	}
}

func FuzzRead(f *testing.F) {
	var file bytes.Buffer
	_ = WriteHeader(&file, []Aircraft{{Name: "a"}, {Name: "b"}})
	_ = json.NewEncoder(&file).Encode(Frame{At: []*Place{{1, 2, 3, 4}, nil}, Links: []Link{{B: 1, State: Up}}})
	f.Add(file.String())
	f.Add(file.String() + `{"links":[[0,2]]}`)
	f.Add(file.String() + `{"at":[null]}`)
	f.Fuzz(func(t *testing.T, text string) {
		log, _ := Read(strings.NewReader(text))
		for _, frame := range log.Frames {
			if n := len(frame.At); n != 0 && n != len(log.Aircraft) {
				t.Errorf("%d places for %d aircraft", n, len(log.Aircraft))
			}
			for _, link := range frame.Links {
				_, _ = log.Aircraft[link.Pair()[0]], log.Aircraft[link.Pair()[1]]
			}
		}
	})
}
