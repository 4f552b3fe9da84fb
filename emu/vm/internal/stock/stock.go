// Package stock keeps the distribution's kernel, and a busybox to start it with, in the user's cache.
package stock

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// A Kernel is an unpacked kernel.
type Kernel struct {
	Dir     string
	Release string // as uname -r gives it
}

// Image is the file to boot.
func (k Kernel) Image() string { return filepath.Join(k.Dir, "kernel") }

// Busybox is a static busybox.
func (k Kernel) Busybox() string { return filepath.Join(k.Dir, "busybox") }

// Modules is the folder that belongs at /lib/modules/RELEASE.
func (k Kernel) Modules() string { return filepath.Join(k.Dir, "lib/modules", k.Release) }

func cacheDir() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("%w; set XDG_CACHE_HOME to a folder for the kernel", err)
	}
	return filepath.Join(cache, "airbed", "vm", runtime.GOARCH), nil
}

// Cached gives the kernel if it has been fetched.
func Cached() (Kernel, error) {
	dir, err := cacheDir()
	if err != nil {
		return Kernel{}, err
	}
	releases, err := os.ReadDir(filepath.Join(dir, "lib/modules"))
	if err != nil || len(releases) != 1 {
		return Kernel{}, fmt.Errorf("no kernel in %s", dir)
	}
	kernel := Kernel{dir, releases[0].Name()}
	for _, file := range []string{kernel.Image(), kernel.Busybox(), filepath.Join(kernel.Modules(), "modules.dep")} {
		if _, err := os.Stat(file); err != nil {
			return Kernel{}, err
		}
	}
	return kernel, nil
}

// Get gives the kernel, and fetches it on first use. Any number of processes may call it at once.
func Get(ctx context.Context, progress io.Writer) (Kernel, error) {
	if kernel, err := Cached(); err == nil {
		return kernel, nil
	}
	dir, err := cacheDir()
	if err != nil {
		return Kernel{}, err
	}
	held, err := lock(ctx, dir+".lock", progress)
	if err != nil {
		return Kernel{}, err
	}
	defer held.Close()
	if kernel, err := Cached(); err == nil {
		return kernel, nil
	}

	fmt.Fprintf(progress, "Fetching a stock kernel into %s (first use only)\n", dir)
	// The fixed name lets the next attempt clear away what a killed one left.
	work := dir + ".partial"
	defer os.RemoveAll(work)
	packages, result := filepath.Join(work, "packages"), filepath.Join(work, "result")
	if err := errors.Join(os.RemoveAll(work), os.MkdirAll(packages, 0o755)); err != nil {
		return Kernel{}, err
	}
	if err := download(ctx, packages, progress); err != nil {
		return Kernel{}, fmt.Errorf("fetch the kernel: %w", err)
	}
	fmt.Fprintln(progress, "Unpacking")
	if err := unpack(ctx, packages, result, progress); err != nil {
		return Kernel{}, fmt.Errorf("unpack the kernel: %w", err)
	}
	if err := errors.Join(os.RemoveAll(dir), os.Rename(result, dir)); err != nil {
		return Kernel{}, err
	}
	return Cached()
}

func lock(ctx context.Context, path string, progress io.Writer) (*os.File, error) {
	_ = os.MkdirAll(filepath.Dir(path), 0o755) // opening reports it
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o644)
	if err != nil {
		return nil, fmt.Errorf("%w; set XDG_CACHE_HOME to a writable folder for the kernel", err)
	}
	for first := true; ; first = false {
		err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			return file, nil
		}
		if err != unix.EWOULDBLOCK {
			file.Close()
			return nil, fmt.Errorf("lock %s: %w", path, err)
		}
		if first {
			fmt.Fprintln(progress, "Waiting for another airbed to fetch the kernel")
		}
		select {
		case <-ctx.Done():
			file.Close()
			return nil, ctx.Err()
		case <-time.After(200 * time.Millisecond):
		}
	}
}
