package vm

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/vm/internal/guest"
	"github.com/airbed-net/airbed/emu/vm/internal/stock"
)

// A board is the machine that QEMU emulates for one kind of host.
type board struct {
	program, debianPackage string
	machine, console       string
	emulatedCPU            string
}

var boards = map[string]board{
	"amd64": {"qemu-system-x86_64", "qemu-system-x86", "pc", "ttyS0", "qemu64"},
	"arm64": {"qemu-system-aarch64", "qemu-system-arm", "virt,gic-version=max", "ttyAMA0", "cortex-a72"},
}

// arguments is QEMU's command line. It finds the serial port at descriptor 3 and the initramfs at 4.
func (b board) arguments(o Options, kernel stock.Kernel, shares []string, kvm bool) []string {
	accelerator, cpu := "tcg,thread=multi", b.emulatedCPU
	if kvm {
		accelerator, cpu = "kvm", "host"
	}
	args := []string{
		"-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none",
		"-machine", b.machine, "-accel", accelerator, "-cpu", cpu,
		"-smp", strconv.Itoa(o.CPUs), "-m", strconv.Itoa(o.MemoryMiB),
		"-kernel", kernel.Image(), "-initrd", "/proc/self/fd/4",
		// The timer check fails on a busy host. Mitigations guard nothing where all runs as one user.
		"-append", "console=" + b.console + " quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests agent=" +
			AgentArgument,
		"-serial", "stdio",
		"-device", "virtio-rng-pci",
		"-device", "virtio-serial-pci",
		"-chardev", "socket,id=port,fd=3",
		"-device", "virtserialport,chardev=port,name=" + guest.PortName,
	}
	share := func(tag, dir, access string) {
		dir = strings.ReplaceAll(dir, ",", ",,")
		args = append(args,
			"-fsdev", fmt.Sprintf("local,id=%s,path=%s,security_model=none,multidevs=remap%s", tag, dir, access),
			"-device", fmt.Sprintf("virtio-9p-pci,fsdev=%s,mount_tag=%[1]s", tag))
	}
	share("host", "/", ",readonly=on")
	share("modules", kernel.Modules(), ",readonly=on")
	for index, dir := range shares {
		share(guest.ShareTag(index), dir, "")
	}
	return args
}

// A machine is a running QEMU.
type machine struct {
	port    *os.File
	conn    *guest.Conn // over port
	console console
	cancel  context.CancelFunc
	ended   chan struct{}
	err     error
}

func startQEMU(ctx context.Context, program string, args []string, initramfs *os.File) (*machine, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	theirs := os.NewFile(uintptr(pair[1]), "port")
	defer theirs.Close()
	m := &machine{port: os.NewFile(uintptr(pair[0]), "port"), ended: make(chan struct{})}
	ctx, m.cancel = context.WithCancel(ctx)

	cmd := exec.CommandContext(ctx, program, args...)
	cmd.ExtraFiles = []*os.File{theirs, initramfs}
	cmd.Stdout, cmd.Stderr = &m.console, &m.console
	// Its own session keeps Ctrl-C, which is meant for the guest's command, away from QEMU.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	started := make(chan error)
	go func() {
		defer close(m.ended)
		// The death signal follows the thread that started the child, so hold on to it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			m.err = cmd.Wait()
		}
	}()
	if err := <-started; err != nil {
		m.stop()
		return nil, err
	}
	return m, nil
}

func (m *machine) stop() {
	m.cancel()
	<-m.ended
	m.port.Close()
}

// signOfLife is the first thing that init.sh prints.
const signOfLife = "airbed: the guest is running"

// A console keeps the last output of the guest's kernel and of QEMU.
type console struct {
	tail       []byte
	signOfLife atomic.Bool
}

func (c *console) Write(p []byte) (int, error) {
	c.tail = append(c.tail, p...)
	if bytes.Contains(c.tail, []byte(signOfLife)) {
		c.signOfLife.Store(true)
	}
	c.tail = c.tail[max(0, len(c.tail)-4096):]
	return len(p), nil
}

// String may be called only after the machine has stopped.
func (c *console) String() string { return string(c.tail) }
