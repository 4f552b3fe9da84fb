package daemon

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"golang.org/x/sys/unix"
)

// pendingSummary holds room for summary.json, so that a full disk cannot cost a run its figures.
const pendingSummary = ".summary.json"

// A folder is where a run's files go. It is held open, so the user may move it meanwhile.
type folder struct {
	path    string // at the start
	root    *os.Root
	summary *os.File

	mu        sync.Mutex
	events    *os.File
	size      int64
	eventsErr error
}

// LogPath is the daemon's own log in a run's folder.
func LogPath(out string) string { return filepath.Join(out, "logs", "airbed.log") }

// makeFolder begins a run's folder. Without an out, it is one that goes with the testbed.
func makeFolder(out string, dir rundir.Dir, s *scenario.Scenario) (_ *folder, err error) {
	f := &folder{path: out}
	if out == "" {
		f.path = dir.Path("out")
	}
	if err := os.MkdirAll(f.path, 0o777); err != nil {
		return nil, fmt.Errorf("make the run's folder: %w", err)
	}
	if f.root, err = os.OpenRoot(f.path); err != nil {
		return nil, err
	}
	// Of two runs given one folder at once, only one can make this file.
	if f.events, err = f.create("events.jsonl"); errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s holds another run; choose a new folder", f.path)
	} else if err != nil {
		return nil, err
	}
	_ = unix.Flock(int(f.events.Fd()), unix.LOCK_EX|unix.LOCK_NB) // keeps Salvage out, where the file system has locks
	if f.summary, err = f.create(pendingSummary); err != nil {
		return nil, err
	}
	if _, err := f.summary.Write(make([]byte, 16<<10+len(s.Flows)<<10)); err != nil {
		return nil, err
	}
	resolved, err := s.Marshal()
	if err != nil {
		return nil, err
	}
	if err := errors.Join(os.WriteFile(filepath.Join(f.path, "scenario.yaml"), resolved, 0o666), os.Mkdir(filepath.Join(f.path, "logs"), 0o777)); err != nil {
		return nil, err
	}
	log, err := f.log("airbed")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	return f, unix.Dup3(int(log.Fd()), 2, 0)
}

func (f *folder) create(name string) (*os.File, error) {
	return f.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

func (f *folder) logPath(name string) string {
	path, _ := f.whereNow()
	return filepath.Join(path, "logs", name+".log")
}

// whereNow follows a folder that was moved. For one that was deleted it gives the old path.
func (f *folder) whereNow() (path string, exists bool) {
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

func (f *folder) log(name string) (*os.File, error) {
	return f.root.OpenFile(filepath.Join("logs", name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
}

// event writes a line of events.jsonl, from keys and values in turn.
func (f *folder) event(t time.Duration, kind string, fields ...any) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now().UnixMicro()
	line := fmt.Appendf(nil, `{"t":%v,"kind":%s`, json.Number(decimal(t)), quoted(kind))
	for i := 0; i+1 < len(fields); i += 2 {
		line = fmt.Appendf(line, ",%s:%s", quoted(fields[i]), quoted(fields[i+1]))
	}
	line = fmt.Appendf(line, `,"time":%d.%06d}`+"\n", now/1e6, now%1e6)
	if _, err := f.events.WriteAt(line, f.size); err != nil {
		f.eventsErr = err
		_ = f.events.Truncate(f.size)
		return
	}
	f.size += int64(len(line))
}

func decimal(t time.Duration) string {
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%.6f", t.Seconds()), "0"), ".")
}

func quoted(value any) []byte {
	text, err := json.Marshal(value)
	if err != nil {
		return []byte("null")
	}
	return text
}

// lostEvents says why an event could not be written, if one could not.
func (f *folder) lostEvents() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.eventsErr
}

func (f *folder) writeSummary(s *result.Summary) error {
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

// Salvage mends the folder of a run that ended without its summary: it cuts off
// whatever was half written, so that every file opens.
func Salvage(out string) {
	if out == "" || InUse(out) || os.Remove(filepath.Join(out, pendingSummary)) != nil {
		return
	}
	// Each is mended if it can be. There is nobody to tell if not, and the rest still should be.
	pcaps, _ := os.ReadDir(filepath.Join(out, "pcap"))
	for _, pcap := range pcaps {
		_ = capture.Repair(filepath.Join(out, "pcap", pcap.Name()))
	}
	path := filepath.Join(out, "events.jsonl")
	if events, err := os.ReadFile(path); err == nil {
		_ = os.Truncate(path, int64(bytes.LastIndexByte(events, '\n')+1))
	}
}

// InUse tells whether a live run writes to a folder, as one may after the first was moved away.
func InUse(out string) bool {
	events, err := os.Open(filepath.Join(out, "events.jsonl"))
	if err != nil {
		return false
	}
	defer events.Close()
	return unix.Flock(int(events.Fd()), unix.LOCK_SH|unix.LOCK_NB) == unix.EWOULDBLOCK
}

// out is where the run's folder is now, or "" if the run keeps none.
func (d *daemon) out() string {
	if d.Out == "" {
		return ""
	}
	path, _ := d.folder.whereNow()
	return path
}
