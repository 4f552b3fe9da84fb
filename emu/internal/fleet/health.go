package fleet

import (
	"fmt"
	"os"
	"strings"

	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/result"
)

// A process that dies this often during the start will not get better.
const crashLimit = 5

// NotReady counts the processes that do not agree with the links, and gives the reason of the first.
func (f *Fleet) NotReady(e *ready.Expectation) (count int, reason string) {
	for _, a := range f.aircraft {
		for _, p := range a.listProcesses() {
			if why := p.notReady(e); why != "" {
				if count++; count == 1 {
					reason = fmt.Sprintf("the %s on %s %s", p.Name, a.name(), why)
				}
			}
		}
	}
	return count, reason
}

func (p *process) notReady(e *ready.Expectation) string {
	status, reported := p.reported()
	switch {
	case p.standby.Load(), p.Users && !reported:
		return ""
	case p.Main != nil && !reported:
		return "has not started"
	case p.NotReady != nil:
		return p.NotReady(e, &p.aircraft.Aircraft, status)
	}
	return ""
}

// CrashLoop names a process that keeps dying.
func (f *Fleet) CrashLoop() error {
	for _, a := range f.aircraft {
		for _, p := range a.listProcesses() {
			if health := p.service.Health(); health.Restarts >= crashLimit {
				path := f.config.Folder.LogPath(p.logName())
				log, _ := os.ReadFile(path)
				lines := strings.Split(strings.TrimSpace(string(log)), "\n")
				return fmt.Errorf("%s on %s crashed %d times, last with status %d; see its log at %s, which ends: %s",
					p.Name, a.name(), health.Restarts, health.Status, path, lines[len(lines)-1])
			}
		}
	}
	return nil
}

// Processes describes an aircraft's processes.
func (f *Fleet) Processes(aircraft int) (list []result.Process) {
	for _, p := range f.aircraft[aircraft].listProcesses() {
		health, state := p.service.Health(), "running"
		if health.Finished {
			state = "exited"
		} else if p.standby.Load() {
			state = "standby"
		} else if health.PID == 0 {
			state = "restarting"
		} else if p.isStopped() {
			state = "stopped"
		}
		list = append(list, result.Process{Name: p.Name, State: state, PID: health.PID, Restarts: health.Restarts})
	}
	return list
}

// Restarts counts those of an aircraft's processes.
func (f *Fleet) Restarts(aircraft int) (count int) {
	for _, p := range f.Processes(aircraft) {
		count += p.Restarts
	}
	return count
}

// Controller tells whether an aircraft has a controller that reports to the emulator, or else one of the user's.
func (f *Fleet) Controller(aircraft int) (reports, users bool) {
	for _, p := range f.aircraft[aircraft].listProcesses() {
		if p.Name == stacks.ControllerName {
			_, reports = p.reported()
			return reports, p.Users
		}
	}
	return false, false
}
