// Package rundir keeps the private folder of a live testbed: its sockets, and a
// lock that the kernel releases when the testbed's processes end, however they end.
package rundir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"golang.org/x/sys/unix"
)

// ErrLive says that a testbed holds the folder.
var ErrLive = errors.New("the testbed is running")

// Names stay short because a socket's whole path must fit in 108 bytes.
var validName = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,31}$`)
})

// A Dir is the path of a testbed's folder.
type Dir string

// BaseEnv names the folder that holds a user's testbeds.
const BaseEnv = "AIRBED_RUNTIME_DIR"

func base() string {
	if dir := os.Getenv(BaseEnv); dir != "" {
		dir, _ = filepath.Abs(dir)
		return dir
	}
	if os.Geteuid() == 0 {
		return "/run/airbed"
	}
	// Not XDG_RUNTIME_DIR, which goes at logout while a testbed lives on.
	return "/tmp/airbed-" + strconv.Itoa(os.Geteuid())
}

// For gives the folder of this user's testbed of that name, which need not exist.
func For(name string) (Dir, error) {
	if !validName().MatchString(name) {
		return "", fmt.Errorf("%q cannot name a testbed: "+
			"use up to 32 letters, digits, '_', '.' and '-', beginning with a letter or digit", name)
	}
	if err := checkPrivate(base()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	return Dir(filepath.Join(base(), name)), nil
}

// Names lists this user's testbeds, live or crashed.
func Names() []string {
	entries, _ := os.ReadDir(base())
	var names []string
	for _, entry := range entries {
		if entry.IsDir() && validName().MatchString(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}

func checkPrivate(dir string) error {
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	if !info.IsDir() || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() || info.Mode().Perm()&0o022 != 0 {
		return fmt.Errorf("%s must be a folder that only you can write to; remove it, or set AIRBED_RUNTIME_DIR to another",
			dir)
	}
	return nil
}

// Base is the folder that holds this and the user's other testbeds.
func (d Dir) Base() string { return filepath.Dir(string(d)) }

// Path names a file in the folder.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Socket is where the daemon listens.
func (d Dir) Socket() string { return d.Path("control.sock") }

// Aircraft is an aircraft's own folder.
func (d Dir) Aircraft(index int) string { return d.Path("n" + strconv.Itoa(index+1)) }

// Exists tells whether there is a testbed, or the remains of one.
func (d Dir) Exists() bool {
	_, err := os.Lstat(string(d))
	return err == nil
}

// Claim makes the folder if need be and locks it, for as long as any process
// has the returned file open. The error is ErrLive if another has the lock.
func (d Dir) Claim() (*os.File, error) {
	for {
		lock, err := d.tryClaim()
		if lock != nil || err != nil {
			return lock, err
		}
	}
}

// tryClaim gives nothing at all if the folder's last owner removed it meanwhile.
func (d Dir) tryClaim() (*os.File, error) {
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return nil, err
	}
	if err := checkPrivate(d.Base()); err != nil {
		return nil, err
	}
	lock, err := os.Open(string(d))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		lock.Close()
		if err == unix.EWOULDBLOCK {
			return nil, ErrLive
		}
		return nil, fmt.Errorf("lock %s: %w", d, err)
	}
	held, _ := lock.Stat()
	if named, err := os.Stat(string(d)); err != nil || !os.SameFile(held, named) {
		lock.Close()
		return nil, nil
	}
	if err := d.mark(lock); err != nil {
		lock.Close()
		return nil, err
	}
	return lock, nil
}

// markName is the first file made and the last removed, so a folder with
// anything else in it but without this was not made by airbed, and is never emptied.
const markName = "airbed-testbed"

func (d Dir) mark(lock *os.File) error {
	if _, err := os.Lstat(d.Path(markName)); err == nil {
		return nil
	}
	if others, _ := lock.Readdirnames(1); len(others) > 0 {
		return fmt.Errorf("%s holds files that no testbed made; choose another name", d)
	}
	return os.WriteFile(d.Path(markName), nil, 0o600)
}

// AwaitClaim claims the folder once its testbed has ended.
func (d Dir) AwaitClaim(ctx context.Context) (*os.File, error) {
	for {
		lock, err := d.Claim()
		if !errors.Is(err, ErrLive) {
			return lock, err
		}
		// The caller is outside the testbed, so it waits in the host's time.
		if clock.Sleep(ctx, clock.Real{}, 5*time.Millisecond) != nil {
			return nil, err
		}
	}
}

// Empty removes what an earlier testbed left. The caller holds the lock.
func (d Dir) Empty() error { return d.emptyBut() }

func (d Dir) emptyBut(kept ...string) error {
	entries, err := os.ReadDir(string(d))
	for _, entry := range entries {
		if entry.Name() != markName && !slices.Contains(kept, entry.Name()) {
			err = errors.Join(err, os.RemoveAll(d.Path(entry.Name())))
		}
	}
	return err
}

// Remove removes the folder. The caller holds the lock.
func (d Dir) Remove() error {
	if err := d.Empty(); err != nil {
		return err
	}
	return os.RemoveAll(string(d))
}
