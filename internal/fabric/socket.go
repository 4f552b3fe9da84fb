package fabric

import (
	"os"

	"github.com/airbed-net/airbed/internal/packetsock"
)

// Transmitter opens a packet socket that sends on the aircraft's interfaces and
// receives nothing. It works from any namespace, so a radio in the air can hold it.
func (a *Aircraft) Transmitter() (*os.File, error) {
	var fd int
	err := a.Do(func() (err error) {
		fd, err = packetsock.Open(packetsock.Blocking)
		return err
	})
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), "transmitter"), nil
}
