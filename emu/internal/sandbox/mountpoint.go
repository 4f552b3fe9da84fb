package sandbox

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// MakeMountPoint makes sure that parent has a folder of that name to mount on, without
// making one on the host. If there is none, the sandbox gets a parent in memory
// that shows all of the old one's entries and the new folder. It is put together at scratch.
func MakeMountPoint(parent, name, scratch string) (err error) {
	if _, err := os.Stat(filepath.Join(parent, name)); err == nil {
		return nil
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("make %s/%s inside the testbed: %w", parent, name, err)
		}
	}()
	var before unix.Stat_t
	entries, err := os.ReadDir(parent)
	if err = errors.Join(err, unix.Stat(parent, &before), os.Mkdir(scratch, 0o700)); err != nil {
		return err
	}
	if err := unix.Mount("tmpfs", scratch, "tmpfs", 0, fmt.Sprintf("mode=%o", before.Mode&0o7777)); err != nil {
		return err
	}
	// Scratch may lie under parent, and must not be copied into itself.
	if err := unix.Mount("", scratch, "", unix.MS_UNBINDABLE, ""); err != nil {
		return err
	}
	for _, entry := range entries {
		err := bindEntry(filepath.Join(parent, entry.Name()), filepath.Join(scratch, entry.Name()), entry)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if err := os.Mkdir(filepath.Join(scratch, name), 0o755); err != nil {
		return err
	}
	return errors.Join(unix.Mount("", scratch, "", unix.MS_PRIVATE, ""), unix.Mount(scratch, parent, "", unix.MS_MOVE, ""))
}

// bindEntry bind-mounts a file or folder, or copies a symbolic link.
func bindEntry(from, to string, entry fs.DirEntry) (err error) {
	switch {
	case entry.Type()&fs.ModeSymlink != 0:
		target, err := os.Readlink(from)
		if err != nil {
			return err
		}
		return os.Symlink(target, to)
	case entry.IsDir():
		err = os.Mkdir(to, 0o755)
	default:
		err = os.WriteFile(to, nil, 0o644)
	}
	if err != nil {
		return err
	}
	return unix.Mount(from, to, "", unix.MS_BIND|unix.MS_REC, "")
}
