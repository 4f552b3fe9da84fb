package vm

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/airbed-net/airbed/emu/vm/internal/guest"
	"github.com/airbed-net/airbed/emu/vm/internal/stock"
)

const (
	// bootLimit only ends a boot that hangs. A loaded host without KVM can take a minute.
	bootLimit = 5 * time.Minute
	// bootProgressEvery is how often a slow boot says that it is still going.
	bootProgressEvery = 20 * time.Second
)

// signOfLifeLimits is how long a guest on KVM has to start its first script, which takes it about a second.
// Tests shorten them.
var signOfLifeLimits = map[string]time.Duration{accelAuto: 10 * time.Second, accelKVM: time.Minute}

var errNoSignOfLife = errors.New("the guest gave no sign of life")

// boot starts a machine and waits for its agent. Under "auto" it falls back from KVM to emulation.
func boot(
	ctx context.Context, o Options, kernel stock.Kernel, shares []string, accel string, noKVM error,
) (*machine, error) {
	files, err := initramfs(kernel)
	if err != nil {
		return nil, fmt.Errorf("build the initramfs: %w", err)
	}
	defer files.Close()
	try := func(kvm bool, signOfLifeLimit time.Duration) (*machine, error) {
		board := boards[runtime.GOARCH]
		m, err := startQEMU(ctx, board.program, board.arguments(o, kernel, shares, kvm), files)
		if err != nil {
			return nil, err
		}
		if err := m.awaitAgent(o, signOfLifeLimit); err != nil {
			m.stop()
			return nil, fmt.Errorf("%w; if its kernel is damaged, remove %s. Its console ended with:\n%s",
				err, kernel.Dir, &m.console)
		}
		return m, nil
	}

	if noKVM != nil {
		fmt.Fprintf(o.Progress, "Booting Linux %s without KVM, so programs run slowly\n", kernel.Release)
		return try(false, bootLimit)
	}
	fmt.Fprintf(o.Progress, "Booting Linux %s with KVM\n", kernel.Release)
	m, err := try(true, signOfLifeLimits[accel])
	switch {
	case err == nil:
		rememberKVM(true)
		return m, nil
	case !errors.Is(err, errNoSignOfLife) || ctx.Err() != nil:
		return nil, err
	case accel == accelKVM:
		return nil, fmt.Errorf("KVM may not work on this host, and %s=tcg boots without it: %w", accelEnv, err)
	}
	fmt.Fprintf(o.Progress,
		"The guest gave no sign of life on KVM within %v; booting again without KVM, so programs run slowly\n",
		signOfLifeLimits[accel])
	// KVM is to blame only if the same guest boots without it.
	if m, err = try(false, bootLimit); err == nil {
		rememberKVM(false)
	}
	return m, err
}

// awaitAgent waits for the guest's first message. The caller stops the machine after an error.
func (m *machine) awaitAgent(o Options, signOfLifeLimit time.Duration) error {
	m.conn = guest.NewConn(m.port)
	heard := make(chan error, 1)
	go func() {
		_, err := m.conn.Receive()
		heard <- err
	}()
	began, progress := time.Now(), time.NewTicker(bootProgressEvery)
	defer progress.Stop()
	for silent, hung := time.After(signOfLifeLimit), time.After(bootLimit); ; {
		select {
		case err := <-heard:
			if err == nil {
				return nil
			}
			m.stop() // so that the console is whole
			if !m.console.signOfLife.Load() {
				return errNoSignOfLife
			}
			return errors.New("the virtual machine stopped while it booted")
		case <-silent:
			if !m.console.signOfLife.Load() {
				return fmt.Errorf("%w within %v", errNoSignOfLife, signOfLifeLimit)
			}
		case <-hung:
			return fmt.Errorf("the virtual machine did not boot within %v", bootLimit)
		case <-progress.C:
			fmt.Fprintf(o.Progress, "Still booting after %v\n", time.Since(began).Round(time.Second))
		}
	}
}
