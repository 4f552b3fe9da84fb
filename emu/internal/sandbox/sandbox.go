// Package sandbox starts airbed's own processes, by running the program again in a role.
//
// A testbed lives in PID, mount and network namespaces of its own. Their first
// process is its init process, which only starts the daemon and reaps orphans. When
// either ends, the kernel ends every process inside, and with the last of them
// go all the namespaces, interfaces and mounts. Nothing needs a clean-up.
package sandbox

import (
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// self stays right when the program's file is replaced or removed.
const self = "/proc/self/exe"

const rolePrefix = "airbed:"

// Command runs this program again in a role.
func Command(role string, args ...string) *exec.Cmd {
	return &exec.Cmd{Path: self, Args: append([]string{rolePrefix + role}, args...)}
}

// Role tells whether this process was started by Command, and as what.
func Role() (role string, args []string, ok bool) {
	if len(os.Args) == 0 {
		return "", nil, false
	}
	if role, ok = strings.CutPrefix(os.Args[0], rolePrefix); ok {
		// Without a name, ps and top would show "exe".
		_ = os.WriteFile("/proc/self/comm", []byte("airbed-"+role), 0)
	}
	return role, os.Args[1:], ok
}

// Isolate makes cmd the first process of a new sandbox. Without root, the
// sandbox has a user namespace in which the caller is root.
func Isolate(cmd *exec.Cmd) {
	attributes := &syscall.SysProcAttr{
		Setsid:     true,
		Cloneflags: unix.CLONE_NEWPID | unix.CLONE_NEWNS | unix.CLONE_NEWNET,
	}
	if os.Geteuid() != 0 || !canAdminister() {
		attributes.Cloneflags |= unix.CLONE_NEWUSER
		attributes.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attributes.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	cmd.SysProcAttr = attributes
}

// canAdminister is false for the root of most containers.
func canAdminister() bool {
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&needed == needed
}

// RunInit is the init process. It runs the daemon, passes SIGTERM on, and gives the daemon's exit status.
func RunInit(daemon *exec.Cmd) (int, error) {
	closeInherited(2 + len(daemon.ExtraFiles))
	terminate := make(chan os.Signal, 1)
	signal.Notify(terminate, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	if err := daemon.Start(); err != nil {
		return 1, err
	}
	go func() {
		for range terminate {
			_ = daemon.Process.Signal(syscall.SIGTERM) // if it is gone, the loop below sees that
			_ = daemon.Process.Signal(syscall.SIGCONT) // a stopped one must still write its summary
		}
	}()
	for {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, 0, nil)
		if err != nil && err != syscall.EINTR {
			return 1, err
		}
		if pid == daemon.Process.Pid {
			return ExitStatus(status), nil
		}
	}
}

// closeInherited closes the descriptors above last that the user's shell left open, such as a
// pipe or a lock, which a testbed in the background would otherwise hold for its whole life.
func closeInherited(last int) {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		fd, _ := strconv.Atoi(entry.Name())
		// The runtime's own are all close-on-exec.
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd > last && err == nil && flags&unix.FD_CLOEXEC == 0 {
			unix.Close(fd)
		}
	}
}

// ExitStatus is how a shell would report the end of a process.
func ExitStatus(status syscall.WaitStatus) int {
	if status.Signaled() {
		return 128 + int(status.Signal())
	}
	return status.ExitStatus()
}

// Host is what the daemon keeps of the world outside the sandbox.
type Host struct {
	proc *os.Root
}

// MountProc gives the sandbox its own /proc. It refuses to run outside a new sandbox.
func MountProc() (*Host, error) {
	if os.Getppid() != 1 || !inPIDNamespace() {
		return nil, fmt.Errorf("the daemon is started by 'airbed run' and 'airbed up', not by hand")
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return nil, fmt.Errorf("make the testbed's mounts private: %w", err)
	}
	proc, err := os.OpenRoot("/proc")
	if err != nil {
		return nil, err
	}
	if err := unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""); err != nil {
		return nil, fmt.Errorf("mount the testbed's /proc: %w", err)
	}
	return &Host{proc}, nil
}

// inPIDNamespace holds while /proc is still the host's, where a sandboxed process has another PID.
func inPIDNamespace() bool {
	status, _ := os.ReadFile("/proc/self/status")
	return len(strings.Fields(field(string(status), "NSpid"))) > 1
}

// PID gives the number by which the host knows the process of a pidfd, or 0.
func (h *Host) PID(pidfd int) (pid int) {
	info, _ := h.proc.ReadFile(fmt.Sprint("self/fdinfo/", pidfd))
	_, _ = fmt.Sscan(field(string(info), "Pid"), &pid)
	return max(pid, 0)
}

func field(text, name string) string {
	_, rest, _ := strings.Cut(text, "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

// BindMount shows source in place of target, inside the sandbox alone.
func BindMount(target, source string) error {
	if err := unix.Mount(source, target, "", unix.MS_BIND, ""); err != nil {
		return fmt.Errorf("mount %s over %s: %w", source, target, err)
	}
	return nil
}

// OwnPID is the number by which the host knows this process.
func (h *Host) OwnPID() (pid int) {
	link, _ := h.proc.Readlink("self")
	_, _ = fmt.Sscan(link, &pid)
	return pid
}
