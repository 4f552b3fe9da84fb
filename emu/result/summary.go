// Package result holds what a testbed says of itself: its Status while it
// lives, and its Summary when it ends. Both are also its JSON. It is for users.
package result

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"
)

// Version is the format of a run's folder.
const Version = 1

// A Summary is a run's summary.json.
type Summary struct {
	Version   int       `json:"version"`
	Name      string    `json:"name"`
	Out       string    `json:"out"`
	Started   time.Time `json:"started"`
	Shaper    string    `json:"shaper"`
	Dataplane string    `json:"dataplane"` // "none" unless the stack is sdabn
	Stack     string    `json:"stack"`
	Aircraft  int       `json:"aircraft"`
	Ready     float64   `json:"ready_s"`
	Replay    Replay    `json:"replay"`
	Flows     []Flow    `json:"flows"`
	Capture   Capture   `json:"capture"`
	Air       Air       `json:"air"`
	Restarts  int       `json:"restarts"` // of on-board processes
	Host      Host      `json:"host"`
	// Forwarders adds up the counters of the stacks caor-sd, caor and aodv, from when the testbed was ready until its
	// clock stopped.
	Forwarders map[string]uint64 `json:"forwarders,omitempty"`
	// Warnings says in words how the host distorted the run. Without any, the figures are the model's.
	Warnings []string `json:"warnings"`
}

// Replay says how well the clock was kept. A step is late by the time from its
// deadline until its links are in force.
type Replay struct {
	Steps    int     `json:"steps"`
	Skipped  int     `json:"skipped"` // of those, passed over to catch up
	LateP99  float64 `json:"late_p99_ms"`
	LateMax  float64 `json:"late_max_ms"`
	KeptUp   bool    `json:"kept_up"` // 99% of steps were in force before the next was due
	Speed    float64 `json:"speed"`
	Reached  float64 `json:"reached_s"`
	Duration float64 `json:"duration_s"`
	// Played is the scenario time that the clock ran through, which a seek makes differ from Reached.
	Played float64 `json:"played_s"`
	Seeks  int     `json:"seeks"`
}

// A Flow is what one of the scenario's flows sent, and what its receiver saw.
type Flow struct {
	Name        string  `json:"name"`
	From        string  `json:"from"`
	To          string  `json:"to"`
	Port        uint16  `json:"port"`
	Sent        uint64  `json:"sent"`
	Received    uint64  `json:"received"`
	NoRoute     uint64  `json:"no_route"` // of those sent: the source had no route
	HostDropped uint64  `json:"host_dropped"`
	Duplicates  uint64  `json:"duplicates"`
	Reordered   uint64  `json:"reordered"`
	Outage      float64 `json:"longest_outage_ms"` // the longest run of losses, as time at the flow's rate
	Delay       *Delay  `json:"delay_ms"`          // nil if nothing arrived
}

// Delay is one way, from the sender's call to the receiver's kernel, in milliseconds.
type Delay struct {
	P50  float64 `json:"p50"`
	P99  float64 `json:"p99"`
	Mean float64 `json:"mean"`
	Max  float64 `json:"max"`
}

// Capture counts the frames of all pcaps.
type Capture struct {
	Packets uint64 `json:"packets"`
	Missed  uint64 `json:"missed"`
	Stopped string `json:"stopped,omitempty"` // why it ended early
}

// Air counts frames, once for each hop.
type Air struct {
	Carried      uint64  `json:"carried"`
	Lost         uint64  `json:"lost"`          // to the channel, or in flight when a link broke
	QueueDropped uint64  `json:"queue_dropped"` // at a beam's full buffer
	HostDropped  uint64  `json:"host_dropped"`  // because the host did not keep up
	LateP50      float64 `json:"late_p50_ms"`   // of frames that the relay carried
	LateP99      float64 `json:"late_p99_ms"`
}

// Host is what a run ran on.
type Host struct {
	Airbed string  `json:"airbed"`
	Kernel string  `json:"kernel"`
	CPU    string  `json:"cpu"`
	Cores  int     `json:"cores"`
	Busy   float64 `json:"busy"` // the share of all cores in use while the clock played, from 0 to 1
}

// Load reads the summary of a run's folder.
func Load(dir string) (*Summary, error) {
	path := filepath.Join(dir, "summary.json")
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	s := new(Summary)
	if err := json.Unmarshal(data, s); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if s.Version != Version {
		return nil, fmt.Errorf("%s has version %d, and this airbed reads version %d", path, s.Version, Version)
	}
	if r := &s.Replay; r.Played == 0 && r.Seeks == 0 {
		r.Played, r.Seeks = playedByEvents(dir, r.Reached) // the first release did not write these
	}
	return s, nil
}

// playedByEvents adds up the stretches between seeks.
func playedByEvents(dir string, reached float64) (played float64, seeks int) {
	file, err := os.Open(filepath.Join(dir, "events.jsonl"))
	if err != nil {
		return reached, 0
	}
	defer file.Close()
	from := 0.0
	for events := json.NewDecoder(file); ; {
		var event struct {
			Kind string
			T    float64
			To   any // a time in a seek, and a name in some other events
		}
		if events.Decode(&event) != nil {
			return math.Round((played+reached-from)*1e3) / 1e3, seeks
		}
		if to, isTime := event.To.(float64); event.Kind == "seek" && isTime {
			played, from, seeks = played+event.T-from, to, seeks+1
		}
	}
}
