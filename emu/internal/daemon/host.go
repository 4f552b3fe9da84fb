package daemon

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/result"
)

// load adds up the processors' time over the spells in which the clock plays.
type load struct {
	busy, all float64
	playing   bool
}

func (l *load) measure(playing bool) {
	if playing && !l.playing {
		l.add(-1)
	} else if l.playing && !playing {
		l.add(+1)
	}
	l.playing = playing
}

func (l *load) add(sign float64) {
	const idle, waiting, counted = 3, 4, 8 // the later columns repeat earlier ones
	stat, _ := os.ReadFile("/proc/stat")
	first, _, _ := strings.Cut(string(stat), "\n")
	for column, text := range strings.Fields(strings.TrimPrefix(first, "cpu")) {
		if ticks, _ := strconv.ParseFloat(text, 64); column < counted {
			if l.all += sign * ticks; column != idle && column != waiting {
				l.busy += sign * ticks
			}
		}
	}
}

func (l *load) share() float64 { return math.Round(100*l.busy/max(l.all, 1)) / 100 }

func describeHost(busy float64) result.Host {
	host := result.Host{Airbed: "(devel)", Cores: runtime.NumCPU(), Busy: busy}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if module.Path == "github.com/airbed-net/airbed" && module.Version != "" {
				host.Airbed = module.Version
			}
		}
	}
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	host.Kernel = strings.TrimSpace(string(release))
	cpus, _ := os.ReadFile("/proc/cpuinfo")
	for line := range strings.Lines(string(cpus)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			host.CPU = strings.TrimSpace(value)
		}
	}
	return host
}
