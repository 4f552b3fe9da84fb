package stock

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// output runs a program in dir and gives its standard output. An error holds what the program complained of.
func output(ctx context.Context, dir, program string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "LC_ALL=C", "DEBIAN_FRONTEND=noninteractive")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", filepath.Base(program), err, strings.TrimSpace(complaint.String()))
	}
	return string(out), nil
}

// Install installs a package if that takes no password. Otherwise the error names the command.
func Install(ctx context.Context, name string, progress io.Writer) error {
	remedy := fmt.Errorf("%s is not installed; run: sudo apt-get install --no-install-recommends %s", name, name)
	if _, err := exec.LookPath("apt-get"); err != nil {
		return fmt.Errorf("%s is not installed; install it with this system's package manager", name)
	}
	aptGet := []string{"env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-o", "DPkg::Lock::Timeout=300", "-y"}
	if os.Geteuid() != 0 {
		aptGet = slices.Concat([]string{"sudo", "-n"}, aptGet)
		if exec.CommandContext(ctx, "sudo", "-n", "true").Run() != nil {
			return remedy
		}
	}
	fmt.Fprintf(progress, "Installing %s\n", name)
	// Stopping dpkg halfway would leave the system in need of repair.
	ctx = context.WithoutCancel(ctx)
	// One unreachable source fails the update but need not fail the installation.
	_, _ = output(ctx, "", aptGet[0], slices.Concat(aptGet[1:], []string{"update"})...)
	if _, err := output(ctx, "", aptGet[0],
		slices.Concat(aptGet[1:], []string{"install", "--no-install-recommends", name})...); err != nil {
		return errors.Join(err, remedy)
	}
	return nil
}

// download puts the packages of the kernel and of busybox into dir.
func download(ctx context.Context, dir string, progress io.Writer) error {
	if _, err := exec.LookPath("apt-get"); err != nil {
		return errors.New("the kernel is fetched with apt-get, which this system lacks; use the Vagrantfile, " +
			"or copy ~/.cache/airbed/vm from a Debian or Ubuntu machine that has run 'airbed vm'")
	}
	if downloadWith(ctx, dir, nil, progress) == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	// The system's package lists are missing or stale. Lists of our own take no root to refresh.
	fmt.Fprintln(progress, "Fetching fresh package lists")
	lists := filepath.Join(dir, "lists")
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(filepath.Join(lists, "partial"), 0o755)); err != nil {
		return err
	}
	options := []string{"-o", "Dir::State::Lists=" + lists, "-o", "Dir::Cache=" + lists}
	_, stale := output(ctx, dir, "apt-get", append(options, "update")...)
	if err := downloadWith(ctx, dir, options, progress); err != nil {
		return fmt.Errorf("%w\nCheck that 'sudo apt-get update' works on this machine", errors.Join(stale, err))
	}
	return nil
}

func downloadWith(ctx context.Context, dir string, options []string, progress io.Writer) error {
	depends := func(name string) (string, error) {
		return output(ctx, dir, "apt-cache", slices.Concat(options, []string{"depends", "--important", name})...)
	}
	// Debian's name for its current kernel, then Ubuntu's.
	names := kernelPackages("linux-image-"+runtime.GOARCH, depends)
	if len(names) == 0 {
		names = kernelPackages("linux-image-generic", depends)
	}
	if len(names) == 0 {
		return fmt.Errorf("apt knows neither linux-image-%s nor linux-image-generic", runtime.GOARCH)
	}
	for _, name := range append(names, "busybox-static") {
		fmt.Fprintf(progress, "Downloading %s\n", name)
		if _, err := output(ctx, dir, "apt-get", slices.Concat(options, []string{"download", name})...); err != nil {
			return err
		}
	}
	return nil
}

var kernelPart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?m)^ *\|?(?:Pre)?Depends: (linux-(?:image|binary|modules|modules-extra)-\d\S+)$`)
})

// kernelPackages follows a meta-package to those that hold one kernel and its modules.
func kernelPackages(meta string, depends func(name string) (string, error)) []string {
	names := []string{meta}
	for i := 0; i < len(names); i++ {
		listing, err := depends(names[i])
		if err != nil {
			return nil
		}
		for _, match := range kernelPart().FindAllStringSubmatch(listing, -1) {
			if !slices.Contains(names, match[1]) {
				names = append(names, match[1])
			}
		}
	}
	return names[1:]
}
