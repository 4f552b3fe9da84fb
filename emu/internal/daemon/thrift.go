package daemon

import "time"

// crowd is the size of fleet above which the cost of its processes outweighs the precision of their timers.
const crowd = 40

// runtimeSettings suit Go's runtime to being one of hundreds on a machine.
func runtimeSettings(role string) []string {
	settings := []string{
		"GOMAXPROCS=1", // small, and quick to wake
		// A process that only waits for a processor looks as if it ran too long, and would be sent signals.
		"GODEBUG=asyncpreemptoff=1,decoratemappings=0",
	}
	// By default no garbage is collected until there are 4 MB of it, which takes a quiet process half an hour.
	switch role {
	case Radio, Switch:
		return append(settings, "GOGC=25")
	case Platform, Controller:
		return append(settings, "GOGC=50")
	}
	return settings
}

// timerSlack is how late a process's timers may be. A busy Go program wakes a monitor thread every 20 µs, which
// takes a fifth of the machine while a large fleet starts. The slack stays below the platform's shortest hold.
func (d *daemon) timerSlack(p *process) time.Duration {
	if p.foreign || len(d.aircraft) <= crowd || p.name != Radio && p.name != Switch && p.name != Platform {
		return 0
	}
	return min(time.Duration(len(d.aircraft))*50*time.Microsecond, 10*time.Millisecond)
}
