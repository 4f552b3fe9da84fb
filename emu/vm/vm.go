// Package vm runs a command on the distribution's stock kernel, in QEMU, for
// hosts whose own kernel lacks netem, MPLS routing or user namespaces.
//
// There is no disk image. The guest sees the host's files under a layer that
// takes its writes and is thrown away; only the working folder and the folders
// named as writable reach the host. It has no network device. Its first process
// is a copy of the calling program, which this package takes over before its main.
//
// It is for users who want to run their own tests on that kernel.
package vm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/vm/internal/guest"
	"github.com/airbed-net/airbed/emu/vm/internal/stock"
)

// AgentArgument is the one argument of the program's copy in the guest.
const AgentArgument = "vm-agent"

// Options says what to run, and on how large a machine.
type Options struct {
	Command   []string // a shell if empty; "airbed" is the calling program
	Writable  []string // folders besides the working one; a missing one is made
	CPUs      int      // by default the host's, up to 8
	MemoryMiB int      // by default half of the host's, up to 8 GiB

	// The command gets a terminal when Stdin and Stdout are one.
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Progress       io.Writer
}

// Agent is the guest's first process. It returns only if it fails.
//
// Deprecated: a program need not call it, since importing this package is enough.
func Agent() error { return guest.Serve() }

func init() {
	if os.Getpid() == 1 && slices.Equal(os.Args, []string{guest.Bin + "/airbed", AgentArgument}) {
		go func() {
			fmt.Fprintln(os.Stderr, "airbed:", guest.Serve())
			os.Exit(1)
		}()
		select {}
	}
}

// Run boots a machine, runs the command as its root, and gives the command's
// exit status. On first use it fetches the kernel, and installs QEMU if it may.
// AIRBED_VM_ACCEL says whether it uses KVM: auto, kvm or tcg.
//
// While it runs, the first SIGINT, SIGTERM or SIGHUP goes to the command. A
// second one stops the machine at once, as do the end of ctx and of the process.
func Run(ctx context.Context, o Options) (status int, err error) {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	signals := &signalForwarder{abort: abort}
	defer onSignal(signals.handle, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)()

	status, err = run(ctx, o.withDefaults(), signals)
	if err == nil || ctx.Err() == nil {
		return status, err
	}
	if signal, is := context.Cause(ctx).(interruption); is {
		return 128 + int(signal), nil
	}
	return 0, context.Cause(ctx)
}

func run(ctx context.Context, o Options, signals *signalForwarder) (int, error) {
	support, err := Probe()
	if err != nil {
		return 0, err
	}
	accel, _ := chosenAccel() // Probe has checked it
	if accel == accelKVM && support.KVM != nil {
		return 0, fmt.Errorf("%s is kvm, but KVM is not available: %w", accelEnv, support.KVM)
	}
	dir, err := unix.Getwd()
	if err != nil {
		return 0, fmt.Errorf("find the working folder: %w", err)
	}
	if guestNeeds(dir) {
		fmt.Fprintf(o.Progress,
			"warning: what the guest writes in %s is thrown away; start in another folder to keep it\n", dir)
	} else {
		o.Writable = append([]string{dir}, o.Writable...)
	}
	var shared shares
	defer shared.removeUnused()
	for _, dir := range o.Writable {
		if err := shared.add(dir); err != nil {
			return 0, err
		}
	}

	kernel, err := stock.Get(ctx, o.Progress)
	if err != nil {
		return 0, err
	}
	if support.QEMU == "" {
		if err := stock.Install(ctx, support.QEMUPackage, o.Progress); err != nil {
			return 0, err
		}
	}
	machine, err := boot(ctx, o, kernel, shared.dirs, accel, support.KVM)
	if err != nil {
		return 0, err
	}
	job := guest.Job{Args: o.Command, Env: environment(os.Environ()), Dir: dir, Shares: shared.dirs}
	status, err := runJob(machine.conn, job, o, signals)
	machine.stop()
	if errors.Is(err, errGuestGone) {
		err = fmt.Errorf("%w (QEMU: %v). Its console ended with:\n%s", err, machine.err, &machine.console)
	}
	return status, err
}

func (o Options) withDefaults() Options {
	if len(o.Command) == 0 {
		o.Command = []string{"sh"}
		if _, err := exec.LookPath("bash"); err == nil {
			o.Command = []string{"bash"}
		}
	}
	var host unix.Sysinfo_t
	_ = unix.Sysinfo(&host) // cannot fail
	o.MemoryMiB = cmp.Or(o.MemoryMiB, int(min(max(uint64(host.Totalram)*uint64(host.Unit)>>21, 512), 8192)))
	o.CPUs = cmp.Or(o.CPUs, min(runtime.NumCPU(), 8))
	o.Stdout, o.Stderr = cmp.Or(o.Stdout, io.Discard), cmp.Or(o.Stderr, io.Discard)
	o.Progress = cmp.Or(o.Progress, io.Discard)
	return o
}

// environment keeps those of the host's variables that still hold in the guest.
func environment(host []string) []string {
	path := []string{guest.Bin}
	var kept []string
	for _, variable := range host {
		name, value, _ := strings.Cut(variable, "=")
		switch {
		case name == "PATH" && value != "":
			path = append(path, value)
		case strings.HasPrefix(name, "AIRBED_"), strings.HasPrefix(name, "LC_"),
			slices.Contains([]string{"HOME", "LANG", "TZ", "TERM", "NO_COLOR", "CI"}, name):
			kept = append(kept, variable)
		}
	}
	path = append(path, "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin")
	return append(kept, "PATH="+strings.Join(path, ":"), "USER=root", "AIRBED_IN_VM=1")
}
