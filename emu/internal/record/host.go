package record

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/result"
)

// A Load adds up the processors' time while the clock plays. It is not safe for concurrent use.
type Load struct {
	busy, all float64
	playing   bool
}

// Measure follows each change of the clock.
func (l *Load) Measure(playing bool) {
	if playing && !l.playing {
		l.add(-1)
	} else if l.playing && !playing {
		l.add(+1)
	}
	l.playing = playing
}

func (l *Load) add(sign float64) {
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

// Host describes the machine, and how busy it was.
func (l *Load) Host() result.Host {
	busy := math.Round(100*l.busy/max(l.all, 1)) / 100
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
