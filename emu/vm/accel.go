package vm

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// accelEnv chooses how QEMU runs the guest.
const accelEnv = "AIRBED_VM_ACCEL"

// The values of accelEnv.
const (
	accelAuto = "auto"
	accelKVM  = "kvm"
	accelTCG  = "tcg" // QEMU's own emulation of the processor
)

// ErrKVMCannotBoot is a Support's KVM on a host whose /dev/kvm makes a machine, but on which a guest did not start.
var ErrKVMCannotBoot = errors.New("/dev/kvm opens, but a guest did not start on it")

// An accelError is a value of accelEnv that means nothing. It is an os.ErrInvalid.
type accelError string

func (e accelError) Error() string {
	return fmt.Sprintf("%s is %q; give auto, kvm or tcg", accelEnv, string(e))
}

func (accelError) Unwrap() error { return os.ErrInvalid }

func chosenAccel() (string, error) {
	switch accel := strings.ToLower(strings.TrimSpace(os.Getenv(accelEnv))); accel {
	case "":
		return accelAuto, nil
	case accelAuto, accelKVM, accelTCG:
		return accel, nil
	}
	return "", accelError(os.Getenv(accelEnv))
}

// whyNoKVM gives the reason not to try KVM, or nil.
func whyNoKVM(accel string) error {
	if accel == accelTCG {
		return errors.New(accelEnv + " is tcg")
	}
	if err := probeKVM(); err != nil {
		return err
	}
	if failedOn, err := os.ReadFile(kvmFailureFile()); accel == accelAuto && err == nil && string(failedOn) == hostKernel() {
		return ErrKVMCannotBoot
	}
	return nil
}

// probeKVM tries to make a virtual machine. Tests replace it.
var probeKVM = func() error {
	device, err := os.OpenFile("/dev/kvm", os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer device.Close()
	const createVM = 0xae01
	fd, err := unix.IoctlRetInt(int(device.Fd()), createVM)
	if err != nil {
		return fmt.Errorf("/dev/kvm makes no machine: %w", err)
	}
	return unix.Close(fd)
}

// kvmFailureFile holds the release of the host kernel whose KVM failed, so that a new kernel gets a new try.
// Its name has the host's, since the hosts of a cluster share one home folder.
func kvmFailureFile() string {
	cache, _ := os.UserCacheDir() // without one there is no guest kernel either
	host, _ := os.Hostname()
	return filepath.Join(cache, "airbed", "vm", "kvm-failed-on-"+filepath.Base(host))
}

func hostKernel() string {
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	return string(release)
}

// rememberKVM notes whether a guest started on KVM. If that cannot be written, the next boot only waits again.
func rememberKVM(works bool) {
	if works {
		_ = os.Remove(kvmFailureFile())
	} else {
		_ = os.WriteFile(kvmFailureFile(), []byte(hostKernel()), 0o644)
	}
}
