package vm

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// QEMU's bus has 32 slots, and each share takes one.
const maxShares = 20

// shares is the set of host folders that the guest may write to.
type shares struct {
	dirs []string // real paths, none inside another
	made []string // the folders that did not exist, parents first
}

// add shares dir, and makes it if it is missing.
func (s *shares) add(dir string) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if err := s.make(dir); err != nil {
		return err
	}
	if dir, err = filepath.EvalSymlinks(dir); err != nil {
		return err
	}
	if guestNeeds(dir) {
		return fmt.Errorf("%s cannot be shared, as the guest needs its own; choose another folder", dir)
	}
	if slices.ContainsFunc(s.dirs, func(other string) bool { return within(dir, other) }) {
		return nil
	}
	s.dirs = append(slices.DeleteFunc(s.dirs, func(other string) bool { return within(other, dir) }), dir)
	if len(s.dirs) > maxShares {
		return fmt.Errorf("more than %d writable folders; share a folder that holds several of them", maxShares)
	}
	return nil
}

func (s *shares) make(dir string) error {
	info, err := os.Stat(dir)
	if err == nil && !info.IsDir() {
		return fmt.Errorf("%s is not a folder", dir)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := s.make(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	s.made = append(s.made, dir)
	return nil
}

// removeUnused removes the folders that add made and the guest left empty.
func (s *shares) removeUnused() {
	for _, dir := range slices.Backward(s.made) {
		_ = os.Remove(dir) // fails on one with results in it
	}
}

// guestNeeds tells whether sharing dir would cover something that the guest cannot do without.
func guestNeeds(dir string) bool {
	system := []string{"/", "/run", "/dev", "/usr", "/usr/lib", "/usr/lib/modules", "/lib", "/lib/modules"}
	return slices.Contains(system, dir) ||
		within(dir, "/proc") || within(dir, "/sys")
}

func within(dir, parent string) bool { return dir == parent || strings.HasPrefix(dir, parent+"/") }
