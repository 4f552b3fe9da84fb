package switchd_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/dleptest"
	"github.com/airbed-net/airbed/sdcs/internal/radio"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/internal/switchd"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const roleEnv = "SWITCHD_TEST_ROLE"

// TestMain lets the test binary be a radio or a switch, which a test can then kill.
func TestMain(m *testing.M) {
	role := os.Getenv(roleEnv)
	if role == "" {
		os.Exit(m.Run())
	}
	if err := play(role); err != nil {
		fmt.Fprintln(os.Stderr, role, "failed:", err)
		os.Exit(1)
	}
}

type noPlane struct{}

func (noPlane) Apply(dataplane.Change) error { return nil }
func (noPlane) Entries() []onboard.Entry     { return nil }
func (noPlane) Close() error                 { return nil }

func play(role string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	var config onboard.Config
	if err := json.Unmarshal([]byte(os.Args[1]), &config); err != nil {
		return err
	}
	reporter := onboard.NewReporter(os.Stdout)
	if role == "switch" {
		var plane dataplane.Plane = noPlane{}
		if config.Dataplane != "" {
			if plane, err = dataplane.Open(clock.Real{}, config.Dataplane, config); err != nil {
				return err
			}
		}
		return switchd.Run(ctx, clock.Real{}, config, reporter, plane)
	}
	r, err := radio.Open(ctx, clock.Real{}, config, reporter)
	if err != nil {
		return err
	}
	return r.Run(ctx, os.Stdin)
}

type process struct {
	*exec.Cmd
	t        testing.TB
	states   *json.Encoder
	sessions atomic.Int64
}

func spawn(t testing.TB, in *fabric.Namespace, role string, config onboard.Config, files ...*os.File) *process {
	argument, err := json.Marshal(config)
	dleptest.Must(t, err)
	p := &process{Cmd: exec.Command(os.Args[0], string(argument)), t: t}
	p.Env, p.Stderr = append(os.Environ(), roleEnv+"="+role), t.Output()
	p.ExtraFiles = files
	states, err := p.StdinPipe()
	dleptest.Must(t, err)
	reports, err := p.StdoutPipe()
	dleptest.Must(t, err)
	dleptest.Must(t, in.Start(p.Cmd))
	t.Cleanup(p.kill)
	p.states = json.NewEncoder(states)
	go func() {
		var report onboard.Report
		for in := json.NewDecoder(reports); in.Decode(&report) == nil; report = (onboard.Report{}) {
			if report.Status != nil {
				p.sessions.Store(int64(report.Status.Sessions))
			}
		}
	}()
	return p
}

func (p *process) kill() {
	p.Process.Kill()
	p.Wait()
}

func (p *process) see(states ...onboard.BeamState) *process {
	for _, state := range states {
		dleptest.Must(p.t, p.states.Encode(state))
	}
	return p
}

func (p *process) awaitSessions(want int64) {
	p.t.Helper()
	nodetest.Eventually(p.t, func() error {
		if got := p.sessions.Load(); got != want {
			return fmt.Errorf("%d sessions, want %d", got, want)
		}
		return nil
	})
}

func configure(t testing.TB, index, beams int) onboard.Config {
	dir, err := os.MkdirTemp("", "switchd") // a test's own folder can be too long for a socket
	dleptest.Must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return onboard.Config{Index: index, Names: []string{"a", "b", "c", "d"}, Beams: beams, Dir: dir, MaxRate: 1e9}
}

// A platform is the test's end of the southbound interface.
type platform struct {
	*sbi.Client
	t testing.TB
}

func connect(t testing.TB, config onboard.Config) platform {
	client := sbi.NewClient(clock.Real{}, config.SwitchSocket())
	go client.Run(t.Context())
	return platform{client, t}
}

func (p platform) await(wanted func(sbi.Event) bool) sbi.Event {
	p.t.Helper()
	for limit := time.After(dleptest.Timeout); ; {
		select {
		case event := <-p.Events():
			if wanted(event) {
				return event
			}
		case <-limit:
			p.t.Fatal("the switch did not say what was awaited")
		}
	}
}

// next gives the next news of beam 0.
func (p platform) next() sbi.Neighbour {
	p.t.Helper()
	return *p.await(func(e sbi.Event) bool { return e.Neighbour != nil && e.Neighbour.Beam == 0 }).Neighbour
}

func (p platform) expect(want sbi.Neighbour) {
	p.t.Helper()
	if got := p.next(); got != want {
		p.t.Fatalf("the switch says %+v, want %+v", got, want)
	}
}
