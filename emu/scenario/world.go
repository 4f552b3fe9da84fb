package scenario

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/emu/track"
)

// A World is a scenario with nothing left to read or choose. It does not change.
type World struct {
	// Scenario has its defaults filled in, every aircraft listed in index order,
	// its events in order of time, and absolute paths. Marshalled, it reproduces
	// the World. A flow's Stop and the optional values of links may still be unset.
	Scenario *Scenario
	// Beams is how many each aircraft has: the radio's, or as many as its listed links, and at least one.
	Beams []int
	// OpenEnded says that the duration is a default and was not stated.
	OpenEnded bool
	// Start is the date and time at which the clock starts. It is zero unless the tracks have dates.
	Start time.Time
	// Notes tell the user what was assumed or will have no effect.
	Notes []string

	tracks      map[string]*track.Track // by the name of the aircraft that flies each
	epoch       float64                 // the start of the tracks, in their own clock
	checkpoints map[string]*motion.Leg  // by name, each wandering aircraft's leg at the clock's start
}

// Names gives the aircraft's names by index.
func (w *World) Names() []string { return w.Scenario.names() }

// Index finds an aircraft by its name.
func (w *World) Index(name string) (index int, found bool) {
	index = slices.IndexFunc(w.Scenario.Aircraft, func(a Aircraft) bool { return a.Name == name })
	return index, index >= 0
}

// Controllers gives the aircraft with the control role, in order.
func (w *World) Controllers() (indices []int) {
	for i, a := range w.Scenario.Aircraft {
		if a.Role == RoleControl {
			indices = append(indices, i)
		}
	}
	return indices
}

// Positioned says whether an aircraft has a position. Where links are listed it need not.
func (w *World) Positioned(aircraft int) bool {
	return len(w.Scenario.Aircraft[aircraft].motionKeysGiven()) > 0
}

// sentWorld is a World on its way to another process. The scenario goes as
// JSON because gob drops a pointer to zero, and `loss: 0%` is not the same as no loss stated.
type sentWorld struct {
	Scenario    []byte
	Beams       []int
	OpenEnded   bool
	Start       time.Time
	Notes       []string
	Tracks      map[string]*track.Track
	Epoch       float64
	Checkpoints map[string]*motion.Leg
}

// GobEncode lets a World be sent to another process of the same build.
func (w *World) GobEncode() ([]byte, error) {
	scenario, err := json.Marshal(w.Scenario)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	sent := sentWorld{scenario, w.Beams, w.OpenEnded, w.Start, w.Notes, w.tracks, w.epoch, w.checkpoints}
	err = gob.NewEncoder(&out).Encode(sent)
	return out.Bytes(), err
}

// GobDecode undoes GobEncode.
func (w *World) GobDecode(data []byte) error {
	var sent sentWorld
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&sent); err != nil {
		return err
	}
	*w = World{new(Scenario), sent.Beams, sent.OpenEnded, sent.Start, sent.Notes, sent.Tracks, sent.Epoch, sent.Checkpoints}
	return json.Unmarshal(sent.Scenario, w.Scenario)
}
