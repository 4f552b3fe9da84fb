// Package maplog writes and reads map.jsonl: where the aircraft were, which
// links were in force and what the clock read. docs/reference/report.md gives the format.
package maplog

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/nodes/addr"
)

// Name is the file's name in a run's folder.
const Name = "map.jsonl"

const version = 1

// A Log is the whole file.
type Log struct {
	Aircraft []Aircraft `json:"aircraft"`
	Frames   []Frame    `json:"frames"`
}

type header struct {
	Version  int        `json:"version"`
	Aircraft []Aircraft `json:"aircraft"`
}

// An Aircraft is what does not change about one.
type Aircraft struct {
	Name       string `json:"name"`
	Role       string `json:"role,omitempty"`
	Address    string `json:"address"`
	Label      uint32 `json:"label"`
	Beams      int    `json:"beams"`
	Positioned bool   `json:"positioned"`
}

// A Frame says that at Time the scenario's clock read T, and ran on at Speed.
type Frame struct {
	Time  float64  `json:"time"`
	T     float64  `json:"t"`
	Speed float64  `json:"speed"`
	At    []*Place `json:"at,omitempty"`    // of every aircraft, or of none; nil is absent
	Links []Link   `json:"links,omitempty"` // those that changed
}

// A Place is latitude, longitude, altitude and heading.
type Place [4]float64

// A Link is a row of numbers, which keeps the file small.
type Link [8]float64

// The columns of a Link.
const (
	A = iota
	B
	ABeam
	BBeam
	Rate
	Delay
	Loss
	State
)

// The states of a Link.
const (
	Gone = iota
	Up
	Overridden
	Cut // by an override
)

// Pair gives the link's two aircraft.
func (l Link) Pair() [2]int { return [2]int{int(l[A]), int(l[B])} }

// Fleet describes a world's aircraft.
func Fleet(world *scenario.World) []Aircraft {
	fleet := make([]Aircraft, len(world.Scenario.Aircraft))
	for i, a := range world.Scenario.Aircraft {
		fleet[i] = Aircraft{
			a.Name, a.Role, addr.Aircraft(i).String(), addr.NodeLabel(i), world.Beams[i], world.Positioned(i),
		}
	}
	return fleet
}

// WriteHeader begins a file. Each Frame follows as a line of JSON.
func WriteHeader(w io.Writer, fleet []Aircraft) error {
	return json.NewEncoder(w).Encode(header{version, fleet})
}

// Read reads a file. With an error, the Log still holds all that came before the fault.
func Read(r io.Reader) (Log, error) {
	const longestLine = 16 << 20
	log := Log{Aircraft: []Aircraft{}, Frames: []Frame{}}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, longestLine)
	var head header
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &head) != nil || len(head.Aircraft) == 0 {
		return log, errors.New("line 1 does not list the aircraft")
	}
	if head.Version != version {
		return log, fmt.Errorf("it has version %d, and this airbed reads version %d", head.Version, version)
	}
	log.Aircraft = head.Aircraft
	for number := 2; lines.Scan(); number++ {
		var frame Frame
		if json.Unmarshal(lines.Bytes(), &frame) != nil || !frame.fits(len(log.Aircraft)) {
			return log, fmt.Errorf("line %d is cut off or damaged", number)
		}
		log.Frames = append(log.Frames, frame)
	}
	return log, lines.Err()
}

func (f *Frame) fits(aircraft int) bool {
	for _, link := range f.Links {
		if pair := link.Pair(); pair[0] < 0 || pair[0] >= pair[1] || pair[1] >= aircraft {
			return false
		}
	}
	return f.At == nil || len(f.At) == aircraft
}
