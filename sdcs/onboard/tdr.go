package onboard

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/airbed-net/airbed/internal/schedulers"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// The schedulers that hear from a forwarding monitor on every aircraft, and the values of Config.Lie.
const (
	TDR       = schedulers.TDR
	MintRoute = schedulers.MintRoute

	Slander = "slander"
	Praise  = "praise"
)

// Witnessed tells whether each aircraft runs a forwarding monitor, the process named witness.
// It reports the aircraft's motion and traffic to the controllers.
func (c Config) Witnessed() bool { return schedulers.Named(c.Scheduler).Monitored }

// Cluster is the cluster of an aircraft, or 0.
func (c Config) Cluster(aircraft int) int {
	if aircraft >= len(c.Clusters) {
		return 0
	}
	return c.Clusters[aircraft]
}

// ControllersOf orders the controllers as an aircraft prefers them: its own
// cluster's, then those of no cluster, then the rest.
func (c Config) ControllersOf(aircraft int) []int {
	rank := func(controller int) int {
		switch c.Cluster(controller) {
		case c.Cluster(aircraft):
			return 0
		case 0:
			return 1
		}
		return 2
	}
	return slices.SortedStableFunc(slices.Values(c.Controllers), func(a, b int) int { return rank(a) - rank(b) })
}

// A Fix is what an aircraft's satellite receiver says of it.
// The emulator sends one to the forwarding monitor on each change.
type Fix struct {
	Time     time.Time  `json:"time"`
	Position geo.Vector `json:"position"`
	Velocity geo.Vector `json:"velocity"` // in real time
}

// A Class is how much a flow's delay and its reliability weigh under TDR.
type Class struct{ Delay, Reliability float64 }

// ParseClass reads the name of a class, or two weights as in 3:2.
func ParseClass(text string) (Class, error) {
	switch strings.ToLower(text) {
	case "reliability", "":
		return Class{1, 5}, nil
	case "delay":
		return Class{5, 1}, nil
	}
	first, second, _ := strings.Cut(text, ":")
	delay, err1 := strconv.ParseFloat(first, 64)
	reliability, err2 := strconv.ParseFloat(second, 64)
	if err1 != nil || err2 != nil || !(min(delay, reliability) >= 0.01 && max(delay, reliability) <= 100) {
		return Class{1, 5}, fmt.Errorf("tdr has no class %.80q; "+
			"choose delay, reliability, or their weights from 0.01 to 100, as in 3:2", text)
	}
	return Class{delay, reliability}, nil
}
