// Package record writes a run's folder: its events, warnings, logs, map and summary.
// docs/reference/runs.md gives the format.
package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
)

const (
	eventsName = "events.jsonl"
	// pendingSummary holds room for summary.json, so that a full disk cannot cost a run its figures.
	pendingSummary = ".summary.json"
	daemonLog      = "airbed"
)

// A Folder is where a run's files go. It is held open, so the user may move it meanwhile.
// Its methods are safe for any goroutine.
type Folder struct {
	clock   clock.Clock
	now     func() time.Duration // the scenario's time
	path    string               // at the start
	root    *os.Root
	summary *os.File

	mu        sync.Mutex
	events    *os.File
	size      int64
	eventsErr error

	warnings warnings
}

// Create begins a run's folder. now tells the scenario's time.
func Create(path string, s *scenario.Scenario, c clock.Clock, now func() time.Duration) (_ *Folder, err error) {
	f := &Folder{clock: c, now: now, path: path}
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, fmt.Errorf("make the run's folder: %w", err)
	}
	if f.root, err = os.OpenRoot(path); err != nil {
		return nil, err
	}
	// Of two runs given one folder at once, only one can make this file.
	if f.events, err = f.NewFile(eventsName); errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s holds another run; choose a new folder", path)
	} else if err != nil {
		return nil, err
	}
	_ = unix.Flock(int(f.events.Fd()), unix.LOCK_EX|unix.LOCK_NB) // for InUse, where the file system has locks
	if f.summary, err = f.NewFile(pendingSummary); err != nil {
		return nil, err
	}
	if _, err := f.summary.Write(make([]byte, 32<<10+len(s.Flows)<<10)); err != nil {
		return nil, err
	}
	resolved, err := s.Marshal()
	if err != nil {
		return nil, err
	}
	return f, errors.Join(
		os.WriteFile(filepath.Join(path, "scenario.yaml"), resolved, 0o666),
		os.Mkdir(filepath.Join(path, "logs"), 0o777))
}

// TakeStderr sends this process's standard error, and so any panic, to the daemon's log.
func (f *Folder) TakeStderr() error {
	log, err := f.OpenLog(daemonLog)
	if err != nil {
		return err
	}
	defer log.Close()
	return unix.Dup3(int(log.Fd()), 2, 0)
}

// DaemonLog is the daemon's own log in a run's folder.
func DaemonLog(out string) string { return filepath.Join(out, logFile(daemonLog)) }

func logFile(name string) string { return filepath.Join("logs", name+".log") }

// NewFile makes a file that must not exist yet.
func (f *Folder) NewFile(name string) (*os.File, error) {
	return f.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

// OpenLog opens a log to append to.
func (f *Folder) OpenLog(name string) (*os.File, error) {
	return f.root.OpenFile(logFile(name), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
}

// LogPath is where a log is now.
func (f *Folder) LogPath(name string) string { return filepath.Join(f.Path(), logFile(name)) }

// Path follows a folder that was moved. For one that was deleted it gives the old path.
func (f *Folder) Path() string {
	path, _ := f.locate()
	return path
}

// Exists is false once the folder is deleted, or moved to another file system.
func (f *Folder) Exists() bool {
	_, exists := f.locate()
	return exists
}

func (f *Folder) locate() (path string, exists bool) {
	dir, err := f.root.Open(".")
	if err != nil {
		return f.path, false
	}
	defer dir.Close()
	held, _ := dir.Stat()
	moved, _ := os.Readlink(fmt.Sprint("/proc/self/fd/", dir.Fd()))
	for _, path := range []string{f.path, moved} {
		if named, err := os.Stat(path); err == nil && os.SameFile(held, named) {
			return path, true
		}
	}
	return f.path, false
}

// WriteSummary completes the folder.
func (f *Folder) WriteSummary(s *result.Summary) error {
	text, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	text = append(text, '\n')
	if _, err := f.summary.WriteAt(text, 0); err != nil {
		return err
	}
	if err := errors.Join(f.summary.Truncate(int64(len(text))), f.summary.Close()); err != nil {
		return err
	}
	return f.root.Rename(pendingSummary, "summary.json")
}
