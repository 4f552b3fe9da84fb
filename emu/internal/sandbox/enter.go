package sandbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// EnterRole is the role of a process on its way to becoming a user's program.
const EnterRole = "enter"

// A View is what a user's program on an aircraft sees besides the network.
type View struct {
	Hostname string
	Mounts   [][2]string // pairs of a path and what is shown there
	Terminal bool        // its standard input is its controlling terminal
}

// Program runs argv under a view. Start it in the aircraft's network namespace.
func Program(view View, argv []string) *exec.Cmd {
	encoded, _ := json.Marshal(view)
	cmd := Command(EnterRole, append([]string{string(encoded)}, argv...)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Cloneflags: unix.CLONE_NEWNS | unix.CLONE_NEWUTS}
	return cmd
}

// Enter sets up the view and becomes the program. On a terminal it stays as the program's parent.
// If it returns, it gives a shell's exit status.
func Enter(args []string) (int, error) {
	const cannotRun, notFound = 126, 127
	var view View
	if len(args) < 2 || json.Unmarshal([]byte(args[0]), &view) != nil {
		return cannotRun, errors.New("no command given")
	}
	if err := unix.Sethostname([]byte(view.Hostname)); err != nil {
		return cannotRun, fmt.Errorf("set the host name: %w", err)
	}
	// A fresh sysfs lists the aircraft's interfaces. Some containers forbid one, and few programs need it.
	const plain = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
	if unix.Mount("sysfs", "/sys", "sysfs", plain, "") != nil {
		_ = unix.Mount("sysfs", "/sys", "sysfs", plain|unix.MS_RDONLY, "")
	}
	for _, mount := range view.Mounts {
		if err := BindMount(mount[0], mount[1]); err != nil {
			return cannotRun, err
		}
	}
	path, err := exec.LookPath(args[1])
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return notFound, fmt.Errorf("%s: command not found on %s", args[1], view.Hostname)
	}
	if err == nil && view.Terminal {
		var status int
		if status, err = leadSession(path, args[1:]); err == nil {
			return status, nil
		}
	} else if err == nil {
		err = syscall.Exec(path, args[1:], os.Environ())
	}
	return cannotRun, fmt.Errorf("run %s on %s: %w", args[1], view.Hostname, err)
}
