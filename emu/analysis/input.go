package analysis

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/result"
)

// input is the files being read.
type input struct {
	stream   *capfile.Stream
	files    []*os.File
	seen     []fs.FileInfo
	folder   string // of a run
	log      runLog
	summary  *result.Summary
	warnings []string
}

func (in *input) warn(format string, args ...any) {
	in.warnings = append(in.warnings, fmt.Sprintf(format, args...))
}

func (in *input) close() {
	for _, f := range in.files {
		f.Close()
	}
}

func (in *input) open(paths []string) error {
	if len(paths) == 0 {
		return errors.New("no captures were given")
	}
	for _, path := range paths {
		var err error
		if path == "-" {
			err = in.stream.Add("stdin", os.Stdin)
		} else if isFolder(path) {
			err = in.openFolder(path)
		} else {
			err = in.openFile(path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// stem is a capture's name without its folder and endings, and whether it had a capture's ending.
func stem(path string) (string, bool) {
	name := strings.TrimSuffix(filepath.Base(path), ".gz")
	if ending := filepath.Ext(name); slices.Contains([]string{".pcapng", ".pcap", ".cap"}, strings.ToLower(ending)) {
		return strings.TrimSuffix(name, ending), true
	}
	return name, false
}

func (in *input) openFolder(path string) error {
	if pcaps := filepath.Join(path, "pcap"); isFolder(pcaps) {
		if in.folder != "" {
			return fmt.Errorf("%s and %s are both runs; give one at a time", in.folder, path)
		}
		in.folder, path = path, pcaps
		in.readRun()
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	found := false
	for _, entry := range entries {
		if _, ok := stem(entry.Name()); ok && !entry.IsDir() && entry.Name()[0] != '.' {
			found = true
			if err := in.openFile(filepath.Join(path, entry.Name())); err != nil {
				return err
			}
		}
	}
	if !found {
		return fmt.Errorf("%s holds no .pcap or .pcapng file; give the folder of a run that had capture on", path)
	}
	return nil
}

func (in *input) openFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	in.files = append(in.files, file)
	info, err := file.Stat()
	if err != nil || slices.ContainsFunc(in.seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
		return err
	}
	in.seen = append(in.seen, info)
	return in.stream.Add(path, file)
}

// readRun reads what a run wrote beside its captures. Analysis can do without any of it.
func (in *input) readRun() {
	var err error
	if in.summary, err = result.Load(in.folder); err != nil && !errors.Is(err, fs.ErrNotExist) {
		in.warn("%v; going on without it", err)
	}
	if err := in.log.read(filepath.Join(in.folder, "events.jsonl")); err != nil && !errors.Is(err, fs.ErrNotExist) {
		in.warn("%v; going on with the events before that", err)
	}
}

// An event is a line of events.jsonl.
type event struct {
	at                     int64
	T, Time, Speed, To     float64
	Kind, A, B, Node, Flow string
	Rate                   *float64 `json:"rate_bps"`
	Delay                  *float64 `json:"delay_us"`
	Loss                   *float64
	Down                   *bool
}

// runLog is the events that bear on links, flows and the clock.
type runLog struct {
	events        []event
	ready, played int64 // 0 if it never was
}

var loggedKinds = []string{
	"link_up", "link_down", "link_set", "link_reset", "node_set", "flow_start", "flow_stop",
	"ready", "play", "pause", "seek", "speed", "end",
}

func (l *runLog) read(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, 16<<20)
	for number := 1; lines.Scan(); number++ {
		var e event
		// Other kinds may use these keys for other things.
		var mismatch *json.UnmarshalTypeError
		if err := json.Unmarshal(lines.Bytes(), &e); err != nil && !errors.As(err, &mismatch) && len(lines.Bytes()) > 0 {
			return fmt.Errorf("%s:%d: %w", path, number, err)
		}
		if !slices.Contains(loggedKinds, e.Kind) || e.Time <= 0 || e.Time > math.MaxUint32 {
			continue
		}
		e.at = int64(math.Round(e.Time*1e6)) * 1e3
		l.events = append(l.events, e)
		switch e.Kind {
		case "ready":
			l.ready = e.at
		case "play":
			l.played = cmp.Or(l.played, e.at)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// sending gives the first start and the last stop of a scenario's flow, or 0.
func (l *runLog) sending(flow string) (start, stop int64) {
	for _, e := range l.events {
		if e.Flow == flow && e.Kind == "flow_start" {
			start = cmp.Or(start, e.at)
		} else if e.Flow == flow && e.Kind == "flow_stop" {
			stop = e.at
		}
	}
	return start, stop
}

func (a *analyzer) clock() []Tick {
	ticks, speed := []Tick{}, 0.0
	for _, e := range a.log.events {
		switch e.Kind {
		case "play":
			speed = e.Speed
		case "speed":
			if speed != 0 {
				speed = e.Speed
			}
		case "seek":
			e.T, speed = e.To, 0
		case "pause", "end":
			speed = 0
		default:
			continue
		}
		ticks = append(ticks, Tick{T: a.seconds(e.at), Scenario: e.T, Speed: speed})
	}
	return ticks
}
