package guest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// ShareTag names a writable folder to QEMU.
func ShareTag(index int) string { return fmt.Sprint("share", index) }

// Other modules load on demand, but these are loaded at boot. Nothing asks for the MPLS ones, and
// when many processes ask for one module at once, busybox answers the others before it is ready.
var preloaded = []string{
	"mpls_router", "mpls_iptunnel", "veth", "sch_htb", "sch_prio", "sch_netem", "sch_ingress",
	"cls_u32", "cls_bpf", "act_mirred", "nf_tables", "nft_numgen", "nft_fib_ipv4", "tun",
}

// The limits that all namespaces share, raised so that they never cap a testbed.
var limits = map[string]string{
	"net/ipv4/neigh/default/gc_thresh1": "65536",
	"net/ipv4/neigh/default/gc_thresh2": "131072",
	"net/ipv4/neigh/default/gc_thresh3": "262144",
	"net/core/netdev_max_backlog":       "16384",
	"net/core/rmem_max":                 "16777216",
	"net/core/wmem_max":                 "16777216",
	"kernel/pid_max":                    "4194304",
}

// prepare finishes what the initramfs began.
func prepare(job *Job) error {
	for index, dir := range job.Shares {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return err
		}
		// Reads and writes go straight to the host, so that results are there even if QEMU is killed.
		if err := unix.Mount(ShareTag(index), dir, "9p", 0,
			"trans=virtio,version=9p2000.L,msize=512000,cache=mmap"); err != nil {
			return fmt.Errorf("mount %s: %w", dir, err)
		}
	}
	// A module may be built in. One that is really missing shows when its feature is probed.
	_ = exec.Command(Bin+"/modprobe", append([]string{"-qa"}, preloaded...)...).Run()
	for name, value := range limits {
		if err := os.WriteFile("/proc/sys/"+name, []byte(value), 0); err != nil {
			return err
		}
	}
	return errors.Join(
		unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 1 << 20, Max: 1 << 20}),
		unix.Sethostname([]byte("airbed-vm")),
		netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}),
		os.Chdir(job.Dir),
	)
}

// openPort opens the serial port to the host, which the kernel announces some time after its driver loads.
func openPort() (*os.File, error) {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		files, _ := filepath.Glob("/sys/class/virtio-ports/*/name")
		for _, file := range files {
			if name, _ := os.ReadFile(file); strings.TrimSpace(string(name)) != PortName {
				continue
			}
			device := "/dev/" + filepath.Base(filepath.Dir(file))
			// Opened blocking: a write then waits until the host is connected.
			fd, err := unix.Open(device, unix.O_RDWR|unix.O_CLOEXEC, 0)
			if err != nil {
				return nil, fmt.Errorf("open %s: %w", device, err)
			}
			return os.NewFile(uintptr(fd), device), nil
		}
	}
	return nil, errors.New("the serial port to the host never appeared")
}

// reap collects every child, as the first process must, until pid has ended or no child is left.
// It gives pid's status as a shell would.
func reap(pid int) int {
	for {
		var status unix.WaitStatus
		ended, err := unix.Wait4(-1, &status, 0, nil)
		switch {
		case err == unix.EINTR:
		case err != nil:
			return 0
		case ended == pid && status.Signaled():
			return 128 + int(status.Signal())
		case ended == pid:
			return status.ExitStatus()
		}
	}
}

// endAll ends what the command left running in the guest, with time to close its files.
func endAll() {
	_ = unix.Kill(-1, unix.SIGTERM) // fails when there is nobody
	force := time.AfterFunc(10*time.Second, func() { _ = unix.Kill(-1, unix.SIGKILL) })
	defer force.Stop()
	reap(0)
}
