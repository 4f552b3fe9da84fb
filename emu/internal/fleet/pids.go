package fleet

import (
	"bytes"
	"fmt"
	"os"
	"sync"

	"github.com/airbed-net/airbed/emu/internal/supervise"
)

// pids knows the processes of the stack, past and present, by their PID in the testbed.
type pids struct {
	launching sync.RWMutex // held for reading from before a process starts until it is known
	known     sync.Map
}

func (all *pids) start(p *process, start func() (*supervise.Process, error)) (*supervise.Process, error) {
	all.launching.RLock()
	defer all.launching.RUnlock()
	started, err := start()
	if err == nil && !p.Users {
		all.known.Store(started.PID(), p)
	}
	return started, err
}

func (all *pids) find(pid int) *process {
	all.launching.Lock()
	defer all.launching.Unlock()
	value, _ := all.known.Load(pid)
	p, _ := value.(*process)
	return p
}

// InStack tells whether a PID is, or was, that of one of the stack's processes.
func (f *Fleet) InStack(pid int) bool { return f.pids.find(pid) != nil }

// warnStopped takes the PID of a child that a signal has stopped.
func (f *Fleet) warnStopped(pid int) {
	if p := f.pids.find(pid); p != nil {
		p.stoppedPID.Store(int64(pid))
		name := p.aircraft.name()
		f.config.Folder.Warn("stop "+name, "%s: on-board processes were stopped by a signal, the %s first; "+
			"they do nothing until SIGCONT, and the links are still shaped", name, p.Name)
	}
}

// isStopped tells whether a process that was once stopped still is.
func (p *process) isStopped() bool {
	pid := p.stoppedPID.Load()
	if pid == 0 {
		return false
	}
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return bytes.Contains(stat, []byte(") T "))
}
