package scenario

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// searchHeight is how many folders above a moved scenario are searched. A run lies two below, in runs/NAME.
const searchHeight = 3

// locate gives the path of the file or folder that the key at path names. Every such key goes through here.
//
// A resolved scenario holds absolute paths. If it has moved together with its files, they are found beside it.
func (w *World) locate(path, name string) (string, error) {
	s := w.Scenario
	if name == "-" {
		return name, nil
	}
	file := name
	if !filepath.IsAbs(name) {
		file = filepath.Join(s.dir, name)
	}
	// A file that a flag or a program names is left to its reader, as are all other faults.
	if _, err := os.Stat(file); !errors.Is(err, fs.ErrNotExist) || s.places[path].Line == 0 {
		return file, nil
	}
	var found []string
	// Resolve writes the version. In other scenarios, a file of the same name is too likely to be another.
	if filepath.IsAbs(name) && s.dir != "" && s.places.Stated("version") {
		found = namesakes(name, s.dir)
	}
	key := strings.NewReplacer("[", ".", "]", "").Replace(path)
	switch len(found) {
	case 0:
		return "", s.errorf(path, "%s: %w; correct the path, "+
			"which if relative starts at the scenario's folder, or add --set %s=PATH",
			file, syscall.ENOENT, key)
	case 1:
		w.notef("%v", s.errorf(path, "%s is not there, so %s is read in its place", file, found[0]))
		return found[0], nil
	}
	return "", s.errorf(path, "%s: %w, and it may have become %s; choose with --set %s=PATH",
		file, syscall.ENOENT, strings.Join(found, " or "), key)
}

// namesakes finds the distinct files that an ending of path leads to, from dir or a folder above it.
func namesakes(path, dir string) (found []string) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil
	}
	var seen []fs.FileInfo
	parts := strings.Split(filepath.Clean(path), string(filepath.Separator))
	for range 1 + searchHeight {
		for i := 1; i < len(parts); i++ {
			candidate := filepath.Join(dir, filepath.Join(parts[i:]...))
			info, err := os.Stat(candidate)
			if err == nil && !slices.ContainsFunc(seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
				found, seen = append(found, candidate), append(seen, info)
			}
		}
		dir = filepath.Dir(dir)
	}
	return found
}
