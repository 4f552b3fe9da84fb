package emu

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/airbed-net/airbed/controllerstub"
	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/daemon"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/sdcs"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	keeperRole = "keeper"
	daemonRole = "daemon"
	execRole   = "exec"
)

// init takes over a process that a testbed started, before the program's own main can run.
func init() {
	role, args, ok := sandbox.Role()
	if !ok {
		return
	}
	// While packages initialise, this goroutine is tied to the main thread, which makes each switch to it slow.
	go func() {
		status, err := play(role, args)
		if err != nil {
			fmt.Fprintln(os.Stderr, "airbed:", err)
			status = max(status, 1)
		}
		syscall.Exit(status)
	}()
	select {}
}

func play(role string, args []string) (int, error) {
	switch role {
	case keeperRole:
		cmd := sandbox.Command(daemonRole, args...)
		cmd.Stderr = os.Stderr
		cmd.ExtraFiles = []*os.File{os.NewFile(api.LifelineFD, "lifeline"), os.NewFile(api.LockFD, "lock")}
		return sandbox.Keep(cmd)
	case daemonRole:
		return 0, daemon.Main()
	case sandbox.EnterRole:
		return sandbox.Enter(args)
	case execRole:
		return standIn(args)
	}
	return 0, runOnBoard(role)
}

func runOnBoard(role string) error {
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, nil)))
	config, err := onboard.LoadConfig()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	emulator := os.NewFile(onboard.ReportFD, "emulator")
	reporter := onboard.NewReporter(emulator)
	switch role {
	case daemon.Radio:
		return sdcs.RunRadio(ctx, config, emulator, reporter)
	case daemon.Switch:
		return sdcs.RunSwitch(ctx, config, reporter)
	case daemon.Platform:
		return sdcs.RunPlatform(ctx, config, reporter)
	case daemon.Witness:
		return sdcs.RunWitness(ctx, config, emulator, reporter)
	case daemon.Forwarder:
		return sdcs.RunForwarder(ctx, config, reporter)
	case daemon.Controller:
		return controllerstub.Run(ctx, config, reporter)
	}
	return fmt.Errorf("no process is called %q", role)
}
