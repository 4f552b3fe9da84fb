// Package doctor says what a host can do for airbed, and how to fix what it cannot.
package doctor

import (
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/vm"
	"github.com/airbed-net/airbed/internal/capacity"
)

// Status is the outcome of a Check.
type Status string

// Only Failed stops a testbed from starting.
const (
	OK      Status = "ok"
	Missing Status = "missing" // something optional, or that has a stand-in
	Low     Status = "low"     // a limit too low for the number of aircraft
	Failed  Status = "failed"
)

// A Check is one finding.
type Check struct {
	Name   string `json:"name"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"` // a shell command
}

// A Report is every finding, and what a testbed would use.
type Report struct {
	Usable    bool    `json:"usable"`
	Shaper    string  `json:"shaper,omitempty"`
	Dataplane string  `json:"dataplane,omitempty"`
	Aircraft  int     `json:"aircraft"` // the size that the limits were judged for
	Checks    []Check `json:"checks"`
}

// A Host is what there is to examine. Nothing in it is ever changed.
type Host struct {
	capacity.Host
	Program  string // airbed's own path
	LookPath func(program string) (string, error)

	Sandbox  error            // why this user cannot make a testbed's namespaces
	Features map[string]error // each shaper and data plane, as tried inside those namespaces

	VM      vm.Support
	VMError error
}

// Examine judges the host for a testbed of some size.
func Examine(h Host, aircraft int) Report {
	r := Report{Aircraft: aircraft, Shaper: h.firstWorking(shapers), Dataplane: h.firstWorking(dataplanes)}
	r.Usable = r.Shaper != "" && r.Dataplane != ""
	r.Checks = slices.Concat(
		[]Check{h.namespaces()},
		h.features(shapers), h.features(dataplanes),
		h.limits(aircraft), h.tools(), h.virtualMachine(),
	)
	return r
}

func (h Host) text(path string) string {
	content, _ := fs.ReadFile(h.Files, strings.TrimPrefix(path, "/"))
	return strings.TrimSpace(string(content))
}

func (h Host) exists(pattern string) bool {
	matches, _ := fs.Glob(h.Files, strings.TrimPrefix(pattern, "/"))
	return len(matches) > 0
}

func (h Host) number(path string) (uint64, bool) {
	n, err := strconv.ParseUint(h.text(path), 10, 64)
	return n, err == nil
}

func (h Host) sysctl(name string) (uint64, bool) {
	return h.number("/proc/sys/" + strings.ReplaceAll(name, ".", "/"))
}

func (h Host) sudo(command string) string {
	if h.Root {
		return command
	}
	return "sudo " + command
}

func (h Host) install(debianPackage string) string {
	return h.sudo("apt-get install --no-install-recommends " + debianPackage)
}
