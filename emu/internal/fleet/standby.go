package fleet

import (
	"fmt"
	"os"

	"github.com/airbed-net/airbed/sdcs"
	"golang.org/x/sys/unix"
)

// standBy opens a radio's sockets, so that the first caller only waits, and starts the radio once it is called.
func (f *Fleet) standBy(radio *process) error {
	a := radio.aircraft
	err := f.config.Fabric.Air.Do(func() (err error) {
		radio.sockets, err = sdcs.OpenRadioSockets(f.running, a.Config)
		return err
	})
	if err != nil {
		return fmt.Errorf("open the radio of %s: %w", a.name(), err)
	}
	awaitCall, err := watchAll(radio.sockets)
	if err != nil {
		return fmt.Errorf("watch the radio of %s: %w", a.name(), err)
	}
	radio.standby.Store(true)
	go func() {
		awaitCall()
		radio.standby.Store(false)
		f.runOwn(radio)
	}()
	return nil
}

// watchAll gives a function that waits, without holding a thread, until any of the files can be read.
func watchAll(files []*os.File) (await func(), err error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	err = unix.SetNonblock(fd, true)
	set := os.NewFile(uintptr(fd), "epoll")
	for i := 0; i < len(files) && err == nil; i++ {
		err = unix.EpollCtl(fd, unix.EPOLL_CTL_ADD, int(files[i].Fd()), &unix.EpollEvent{Events: unix.EPOLLIN})
	}
	raw, _ := set.SyscallConn() // the file is not nil
	if err != nil {
		set.Close()
		return nil, err
	}
	return func() {
		defer set.Close()
		// After an error the radio starts at once, which is only early.
		_ = raw.Read(func(fd uintptr) bool {
			ready, _ := unix.EpollWait(int(fd), make([]unix.EpollEvent, 1), 0)
			return ready > 0
		})
	}, nil
}
