package runner

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// journalName is the folder's one source of truth: a line for the experiment, then one for each attempt.
const journalName = "trials.jsonl"

// A header is the journal's first line.
type header struct {
	Experiment string `json:"experiment"`
	Definition string `json:"definition"` // a hash
}

// A Record is an attempt at a trial.
type Record struct {
	Trial   string  `json:"trial"`
	Seconds float64 `json:"seconds"`
	Error   string  `json:"error,omitempty"`
	lab.Outcome
}

// Sound tells whether the attempt's samples can be trusted.
func (r Record) Sound() bool { return r.Error == "" && len(r.Flags) == 0 }

// A Folder is an experiment's, held by one program at a time.
type Folder struct {
	Path    string
	Records map[string]Record // each trial's last attempt

	journal *os.File
	made    bool
}

type badInput struct{ error }

func (e badInput) Unwrap() []error { return []error{e.error, emu.ErrBadInput} }

// BadInput marks an error as emu.ErrBadInput, without changing its message.
func BadInput(err error) error { return badInput{err} }

var errTaken = errors.New("an experiment never overwrites other results, so choose a new folder")

// OpenFolder makes or resumes a folder. Without a path, it takes the first in runs/ that is free or this experiment's own.
func OpenFolder(path, name string, e *lab.Experiment, setup lab.Setup) (*Folder, error) {
	version := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		version = info.Main.Version
	}
	definition, err := json.Marshal([]any{version, e.Figures, e.Trials, setup})
	if err != nil {
		return nil, fmt.Errorf("encode the experiment: %w", err)
	}
	sum := sha256.Sum256(definition)
	mine := header{name, hex.EncodeToString(sum[:])}
	if path != "" {
		return open(path, mine)
	}
	base := filepath.Join("runs", name)
	for n, path := 2, base; ; n++ {
		if folder, err := open(path, mine); !errors.Is(err, errTaken) {
			return folder, err
		}
		path = fmt.Sprint(base, "-", n)
	}
}

func open(path string, mine header) (*Folder, error) {
	entries, err := os.ReadDir(path)
	f := &Folder{Path: path, Records: map[string]Record{}, made: errors.Is(err, os.ErrNotExist)}
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, BadInput(fmt.Errorf("%w; choose another folder", err))
	}
	mode := os.O_RDWR | os.O_APPEND
	if len(entries) == 0 {
		mode |= os.O_CREATE
	}
	f.journal, err = os.OpenFile(filepath.Join(path, journalName), mode, 0o666)
	if errors.Is(err, os.ErrNotExist) {
		return nil, BadInput(fmt.Errorf("%s is not empty; %w", path, errTaken))
	} else if err != nil {
		return nil, BadInput(fmt.Errorf("%w; choose another folder", err))
	}
	if err := f.load(mine); err != nil {
		f.journal.Close()
		return nil, err
	}
	return f, nil
}

func (f *Folder) load(mine header) error {
	data, err := f.lockAndRead()
	if err != nil {
		return err
	}
	if len(data) == 0 {
		return f.append(mine)
	}
	// A crash may have cut the last line short.
	data = data[:bytes.LastIndexByte(data, '\n')+1]
	first, rest, _ := bytes.Cut(data, []byte("\n"))
	var theirs header
	switch {
	case json.Unmarshal(first, &theirs) != nil || theirs.Definition == "":
		return BadInput(fmt.Errorf("%s is not empty; %w", f.Path, errTaken))
	case theirs.Definition != mine.Definition:
		return BadInput(fmt.Errorf("%s holds results of %q from another definition, "+
			"other options or another version of airbed; %w", f.Path, theirs.Experiment, errTaken))
	}
	number := 1
	for line := range bytes.Lines(rest) {
		var r Record
		if number++; json.Unmarshal(line, &r) != nil {
			return BadInput(fmt.Errorf("%s:%d: this line is damaged; delete it, and its trial runs again",
				f.journal.Name(), number))
		}
		f.Records[r.Trial] = r
	}
	return f.journal.Truncate(int64(len(data)))
}

func (f *Folder) lockAndRead() ([]byte, error) {
	if err := unix.Flock(int(f.journal.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, fmt.Errorf("an experiment is running in %s; wait for it, or choose another folder", f.Path)
	}
	return os.ReadFile(f.journal.Name())
}

func (f *Folder) append(value any) error {
	line, err := json.Marshal(value)
	if err == nil {
		_, err = f.journal.Write(append(line, '\n'))
	}
	return err
}

func (f *Folder) add(r Record) error {
	f.Records[r.Trial] = r
	return f.append(r)
}

// Close lets go of the folder, and leaves nothing behind if no trial ended.
func (f *Folder) Close() error {
	if len(f.Records) == 0 {
		_ = os.Remove(f.journal.Name())
		if f.made {
			_ = os.Remove(f.Path)
		}
	}
	return f.journal.Close()
}
