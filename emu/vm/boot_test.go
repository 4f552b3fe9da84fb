package vm

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/vm/internal/guest"
)

// standInForQEMU notes its accelerator, and then does what the environment says for that one.
func standInForQEMU() {
	accel, _, _ := strings.Cut(os.Args[slices.Index(os.Args, "-accel")+1], ",")
	log, _ := os.OpenFile(os.Getenv("STAND_IN_LOG"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	fmt.Fprintf(log, "%s ", accel)
	port := os.NewFile(3, "port")
	switch os.Getenv("STAND_IN_" + accel) {
	case "dies":
		fmt.Println("failed to set MSR")
		os.Exit(1)
	case "panics":
		fmt.Println(signOfLife + "\nKernel panic")
		os.Exit(1)
	case "boots":
		fmt.Println(signOfLife)
		host := guest.NewConn(port)
		host.Send(guest.Message{Kind: guest.Booted})
		_, _ = host.Receive()
		host.Send(guest.Message{Kind: guest.Exited, Status: 42})
	}
	_, _ = io.Copy(io.Discard, port)
	os.Exit(0)
}

// standInHost has a /dev/kvm that opens, a kernel in its cache, and this program as its QEMU.
// It gives a function that boots, and tells which accelerators QEMU was started with.
func standInHost(t *testing.T, onKVM, onTCG string) func(accel string) (tried, said string, err error) {
	home := t.TempDir()
	kernel := filepath.Join(home, "airbed", "vm", runtime.GOARCH)
	self, err := os.Executable()
	err = errors.Join(err, os.MkdirAll(filepath.Join(kernel, "lib/modules/1.0"), 0o755),
		os.Symlink(self, filepath.Join(home, boards[runtime.GOARCH].program)))
	for _, file := range []string{"kernel", "busybox", "lib/modules/1.0/modules.dep"} {
		err = errors.Join(err, os.WriteFile(filepath.Join(kernel, file), nil, 0o644))
	}
	if err != nil {
		t.Fatal(err)
	}
	log := filepath.Join(home, "tried")
	for name, value := range map[string]string{
		"XDG_CACHE_HOME": home, "PATH": home, "STAND_IN_LOG": log, "STAND_IN_kvm": onKVM, "STAND_IN_tcg": onTCG,
	} {
		t.Setenv(name, value)
	}
	probe, limits := probeKVM, signOfLifeLimits
	t.Cleanup(func() { probeKVM, signOfLifeLimits = probe, limits })
	probeKVM = func() error { return nil }

	return func(accel string) (string, string, error) {
		// Only a guest that will never speak gets a short limit, so a slow machine cannot fail the test.
		limit := time.Minute
		if os.Getenv("STAND_IN_kvm") == "hangs" {
			limit = 100 * time.Millisecond
		}
		signOfLifeLimits = map[string]time.Duration{accelAuto: limit, accelKVM: limit}
		t.Setenv(accelEnv, accel)
		_ = os.Remove(log)
		var said strings.Builder
		status, err := Run(t.Context(), Options{Command: []string{"true"}, Progress: &said})
		if err == nil && status != 42 {
			t.Errorf("got status %d, want the guest's 42", status)
		}
		tried, _ := os.ReadFile(log)
		return strings.TrimSpace(string(tried)), said.String(), err
	}
}

func TestAutoFallsBackFromKVMAndRemembers(t *testing.T) {
	for _, fault := range []string{"hangs", "dies"} {
		t.Run(fault, func(t *testing.T) {
			boot := standInHost(t, fault, "boots")
			tried, said, err := boot("")
			if err != nil || !strings.HasSuffix(tried, "tcg") || strings.Count(said, "booting again without KVM") != 1 {
				t.Fatalf("tried %q, said %q, got %v; want one line and a boot without KVM", tried, said, err)
			}
			if support, _ := Probe(); !errors.Is(support.KVM, ErrKVMCannotBoot) {
				t.Errorf("Probe says %v of KVM, want that it cannot boot", support.KVM)
			}
			if tried, said, err = boot("auto"); err != nil || tried != "tcg" || strings.Contains(said, "with KVM") {
				t.Errorf("the next boot tried %q, said %q, got %v; want tcg at once", tried, said, err)
			}

			t.Setenv("STAND_IN_kvm", "boots")
			for _, accel := range []string{"kvm", "auto"} {
				if tried, _, err = boot(accel); err != nil || tried != "kvm" {
					t.Errorf("once KVM works, %s tried %q and got %v", accel, tried, err)
				}
			}
		})
	}
}

func TestKVMIsTriedAgainOnAnotherHostKernel(t *testing.T) {
	boot := standInHost(t, "boots", "boots")
	if err := os.WriteFile(kvmFailureFile(), []byte("2.6.32\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	if tried, _, err := boot("auto"); err != nil || tried != "kvm" {
		t.Errorf("tried %q and got %v, want kvm", tried, err)
	}
}

func TestKVMIsNotBlamedForAGuestThatCannotBoot(t *testing.T) {
	for fault, want := range map[string]string{"dies": "kvm tcg", "panics": "kvm"} {
		t.Run(fault, func(t *testing.T) {
			tried, _, err := standInHost(t, fault, fault)("auto")
			if err == nil || !strings.Contains(err.Error(), "if its kernel is damaged") || tried != want {
				t.Errorf("tried %q and got %v, want %q and an error", tried, err, want)
			}
			if support, _ := Probe(); support.KVM != nil {
				t.Errorf("Probe says %v of KVM", support.KVM)
			}
		})
	}
}

func TestChosenAcceleratorIsTheOnlyOneTried(t *testing.T) {
	boot := standInHost(t, "hangs", "boots")
	if tried, _, err := boot("tcg"); err != nil || tried != "tcg" {
		t.Errorf("tcg tried %q and got %v", tried, err)
	}
	if tried, _, err := boot("kvm"); err == nil || !strings.Contains(err.Error(), "AIRBED_VM_ACCEL=tcg") ||
		strings.Contains(tried, "tcg") {
		t.Errorf("kvm tried %q and got %v, want an error with the remedy", tried, err)
	}
	probeKVM = func() error { return os.ErrPermission }
	if tried, _, err := boot("kvm"); !errors.Is(err, os.ErrPermission) || tried != "" {
		t.Errorf("kvm without the right to it tried %q and got %v", tried, err)
	}
	if tried, _, err := boot("hvf"); !errors.Is(err, os.ErrInvalid) || tried != "" {
		t.Errorf("hvf tried %q and got %v", tried, err)
	}
}
