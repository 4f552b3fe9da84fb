// Package controllerstub is the network controller on a control aircraft: a
// stateful path computation element. It takes flows over HTTP (package
// northbound), asks a scheduler for their paths (package schedule), and
// installs those at each flow's ingress over PCEP.
//
// It is for users who run a scheduler or an update planner of their own: see Main.
package controllerstub

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/airbed-net/airbed/controllerstub/internal/api"
	"github.com/airbed-net/airbed/controllerstub/internal/pce"
	"github.com/airbed-net/airbed/controllerstub/internal/tdr"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Run is the controller with the built-in scheduler that cfg names. It serves until ctx ends.
func Run(ctx context.Context, cfg onboard.Config, report *onboard.Reporter) error {
	if cfg.Witnessed() {
		return serve(ctx, cfg, tdr.New(cfg), nil, report)
	}
	scheduler, err := schedule.New(cfg.Scheduler, schedule.Options{Paths: cfg.Paths, Preempt: cfg.Preempt})
	if err != nil {
		return err
	}
	return serve(ctx, cfg, scheduler, nil, report)
}

// Main is the whole of a program that is the controller with a scheduler of its
// own. A testbed runs that program when the scenario's controller key names it.
func Main(scheduler schedule.Scheduler) { MainWithPlanner(scheduler, nil) }

// MainWithPlanner is Main with an update planner as well, in place of the scenario's. Its events name the scheme "own".
func MainWithPlanner(scheduler schedule.Scheduler, planner update.Planner) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	cfg, err := onboard.LoadConfig()
	if err == nil {
		err = serve(ctx, cfg, scheduler, planner, onboard.NewReporter(os.NewFile(onboard.ReportFD, "report")))
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "controller:", err)
		os.Exit(1)
	}
}

func serve(ctx context.Context, cfg onboard.Config, scheduler schedule.Scheduler, planner update.Planner,
	report *onboard.Reporter) error {
	controller := pce.New(cfg, scheduler, report)
	if planner != nil {
		controller.UsePlanner("own", planner)
	}
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { return controller.Run(ctx) })
	parts.Go(func() error { return api.Serve(ctx, cfg.NorthboundSocket(), controller) })
	if planner, ok := scheduler.(*tdr.Planner); ok {
		parts.Go(func() error { return planner.Serve(ctx, controller, report) })
	}
	return parts.Wait()
}
