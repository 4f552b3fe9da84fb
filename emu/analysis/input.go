package analysis

import (
	"errors"
	"fmt"
	"io/fs"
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

// captureStopped tells whether summary.json says that the capture ended before the run.
func (in *input) captureStopped() bool { return in.summary != nil && in.summary.Capture.Stopped != "" }
