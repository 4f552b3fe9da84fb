package daemon

import (
	"fmt"
	"os"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/sdcs"
	"golang.org/x/sys/unix"
)

// standsBy tells whether an aircraft's radio starts only when a router first calls. Without a
// stack most never get a call, and starting them would take most of a large fleet's time and memory.
func (d *daemon) standsBy(spec scenario.Aircraft) bool {
	s := d.scenario
	return s.Stack == scenario.StackNone && len(s.Aircraft) > crowd && spec.Router == "" && !s.EDLEP
}

// standBy opens a radio's sockets, so that the first caller only waits, and runs the radio once one of them has something.
func (d *daemon) standBy(a *aircraft, p *process) (err error) {
	if err := d.plant.Air.Do(func() error { p.sockets, err = sdcs.OpenRadioSockets(forever, a.config); return err }); err != nil {
		return fmt.Errorf("open the radio of %s: %w", a.spec.Name, err)
	}
	called, err := watchAll(p.sockets)
	if err != nil {
		return fmt.Errorf("watch the radio of %s: %w", a.spec.Name, err)
	}
	p.idle.Store(true)
	go func() {
		called()
		p.idle.Store(false)
		d.runOwn(p)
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
