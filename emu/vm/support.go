package vm

import (
	"fmt"
	"os/exec"
	"runtime"

	"github.com/airbed-net/airbed/emu/vm/internal/stock"
)

// Support is what this host has of the things that Run uses.
type Support struct {
	QEMU        string // the program's path, if it is installed
	QEMUPackage string // the Debian package that holds it
	KVM         error  // why the guest's processor has to be emulated
	Kernel      string // the release, if it has been fetched
}

// Probe looks at the host and changes nothing. It fails on a kind of processor that Run does not support,
// and with an os.ErrInvalid if AIRBED_VM_ACCEL means nothing.
func Probe() (Support, error) {
	board, known := boards[runtime.GOARCH]
	if !known {
		return Support{}, fmt.Errorf("the virtual machine needs an amd64 or arm64 host, and this one is %s", runtime.GOARCH)
	}
	accel, err := chosenAccel()
	if err != nil {
		return Support{}, err
	}
	program, _ := exec.LookPath(board.program)
	kernel, _ := stock.Cached()
	return Support{program, board.debianPackage, whyNoKVM(accel), kernel.Release}, nil
}
