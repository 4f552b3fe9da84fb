package fabric

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Transmitter opens a packet socket that sends on the aircraft's interfaces and
// hears nothing. It works from any namespace, so a radio in the air can hold it.
func (a *Aircraft) Transmitter() (*os.File, error) {
	var fd int
	err := a.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	return os.NewFile(uintptr(fd), "transmitter"), nil
}
