package emu

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/daemon"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	initRole   = "keeper" // the name that ps shows for the init process
	daemonRole = "daemon"
	execRole   = "exec"
)

// processClock is the one clock of the daemon and of every process on board.
var processClock clock.Clock = clock.Real{}

// init takes over a process that a testbed started, before the program's own main can run.
func init() {
	role, args, ok := sandbox.Role()
	if !ok {
		return
	}
	// While packages initialise, this goroutine is tied to the main thread, which makes each switch to it slow.
	go func() {
		status, err := runRole(role, args)
		if err != nil {
			fmt.Fprintln(os.Stderr, "airbed:", err)
			status = max(status, 1)
		}
		syscall.Exit(status)
	}()
	select {}
}

func runRole(role string, args []string) (int, error) {
	switch role {
	case initRole:
		cmd := sandbox.Command(daemonRole, args...)
		cmd.Stderr = os.Stderr
		cmd.ExtraFiles = []*os.File{os.NewFile(api.ParentFD, "parent"), os.NewFile(api.LockFD, "lock")}
		return sandbox.RunInit(cmd)
	case daemonRole:
		return 0, daemon.Main(processClock)
	case sandbox.EnterRole:
		return sandbox.Enter(args)
	case execRole:
		return proxyCommand(args)
	}
	if len(args) == 0 {
		return 0, fmt.Errorf("no process is called %q", role)
	}
	return 0, runOnBoard(role, args[len(args)-1])
}

// runOnBoard is one of a stack's own processes.
func runOnBoard(name, stack string) error {
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, nil)))
	config, err := onboard.LoadConfig()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(clock.NewContext(context.Background(), processClock), syscall.SIGTERM)
	defer stop()
	emulator := os.NewFile(onboard.ReportFD, "emulator")
	return stacks.Named(stack).Run(ctx, name, stacks.Env{
		Config: config, Input: emulator, Report: onboard.NewReporter(emulator),
	})
}
