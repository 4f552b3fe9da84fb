package rundir

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"time"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/clock"
)

// outcomeName is empty while the testbed lives.
const outcomeName = "outcome.json"

// An Outcome is how a testbed ended. One whose daemon was killed has none.
type Outcome struct {
	Ended   time.Time
	Failure string          // empty if it was asked to end
	Summary *result.Summary // nil if it never became ready
}

// Finish writes the outcome and removes the folder, or with keep all but the outcome and the record.
// The caller holds the lock.
func (d Dir) Finish(o Outcome, keep bool) error {
	o.Ended = clock.Real{}.Now() // other processes compare it with the host's time
	data, err := json.Marshal(o)
	if err == nil {
		err = os.WriteFile(d.Path(outcomeName), data, 0o600)
	}
	if keep {
		return errors.Join(err, d.emptyBut(outcomeName, recordName))
	}
	return errors.Join(err, d.Remove())
}

// An OutcomeFile can be read even after the folder is removed.
type OutcomeFile struct{ file *os.File }

// Open opens the file of a testbed, unless it is open already or the testbed is too young to have one.
func (f *OutcomeFile) Open(d Dir) {
	if f.file == nil {
		f.file, _ = os.Open(d.Path(outcomeName))
	}
}

// Read gives the outcome, if there is one yet.
func (f *OutcomeFile) Read() (o Outcome, ended bool) {
	if f.file == nil {
		return o, false
	}
	err := json.NewDecoder(io.NewSectionReader(f.file, 0, 1<<40)).Decode(&o)
	return o, err == nil
}

// Close may be called on a file that was never opened.
func (f *OutcomeFile) Close() {
	if f.file != nil {
		f.file.Close()
	}
}

// Outcome tells how the testbed ended, if it has.
func (d Dir) Outcome() (o Outcome, ended bool) {
	var f OutcomeFile
	f.Open(d)
	defer f.Close()
	return f.Read()
}
