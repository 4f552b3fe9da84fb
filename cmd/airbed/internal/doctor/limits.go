package doctor

import (
	"fmt"
	"math"
	"path"
	"strconv"
	"strings"
)

// What an aircraft with six beams takes of the host under the sdabn stack, rounded up.
const (
	neighboursEach = 20
	filesEach      = 18
	threadsEach    = 28
	bytesEach      = 16 << 20
)

// A limit is one of the host's resources.
type limit struct {
	name, source string
	have, each   uint64
	fix          func(need uint64) string
}

func (h Host) limits(aircraft int) (checks []Check) {
	tightest := map[string]limit{}
	var names []string
	for _, l := range h.allLimits() {
		other, seen := tightest[l.name]
		if !seen {
			names = append(names, l.name)
		}
		if !seen || l.have < other.have {
			tightest[l.name] = l
		}
	}
	for _, name := range names {
		l := tightest[name]
		check := Check{name, OK, fmt.Sprintf("%s: room for about %d aircraft", l.source, l.have/l.each), ""}
		if need := l.each * uint64(aircraft); l.have < need {
			// Twice the need leaves room for whatever else the host runs.
			check.Status, check.Fix = Low, l.fix(2*need)
		}
		checks = append(checks, check)
	}
	return checks
}

// allLimits leaves out those that cannot be read, as the neighbour table's cannot inside a container.
func (h Host) allLimits() (all []limit) {
	setting := func(name, key string, each uint64) {
		if have, found := h.sysctl(key); found {
			all = append(all, limit{name, fmt.Sprintf("%s is %d", key, have), have, each, func(need uint64) string {
				return h.sudo(fmt.Sprintf("sysctl -w %s=%d", key, need))
			}})
		}
	}
	shell := func(name, option, resource string, have, each uint64) {
		if have != math.MaxUint64 {
			all = append(all, limit{name, fmt.Sprintf("ulimit %s is %d", option, have), have, each, func(need uint64) string {
				return h.sudo(fmt.Sprintf("prlimit --pid $$ --%s=%d", resource, need))
			}})
		}
	}
	memory := func(source string, have uint64) {
		all = append(all, limit{"memory", fmt.Sprintf("%.1f GiB %s", float64(have)/(1<<30), source), have, bytesEach, func(uint64) string {
			return fmt.Sprintf("airbed run --aircraft %d", max(2, have/bytesEach))
		}})
	}

	setting("neighbours", "net.ipv4.neigh.default.gc_thresh3", neighboursEach)
	setting("namespace-count", "user.max_net_namespaces", 1)
	shell("open-files", "-Hn", "nofile", h.OpenFiles, filesEach)
	setting("processes", "kernel.pid_max", threadsEach)
	setting("processes", "kernel.threads-max", threadsEach)
	if !h.Root {
		shell("processes", "-u", "nproc", h.Processes, threadsEach)
	}
	_, available, _ := strings.Cut(h.text("/proc/meminfo"), "MemAvailable:")
	if fields := strings.Fields(available); len(fields) > 0 {
		kib, _ := strconv.ParseUint(fields[0], 10, 64)
		memory("available", kib<<10)
	}
	for _, group := range h.controlGroups() {
		if have, found := h.number(group + "/memory.max"); found {
			memory("in "+group+"/memory.max", have)
		}
		if have, found := h.number(group + "/pids.max"); found {
			all = append(all, limit{"processes", fmt.Sprintf("%s/pids.max is %d", group, have), have, threadsEach, func(need uint64) string {
				return fmt.Sprintf("echo %d | %s '%s/pids.max'", need, h.sudo("tee"), strings.ReplaceAll(group, "'", `'\''`))
			}})
		}
	}
	return all
}

// controlGroups gives the folders of this process's group and of those above it.
func (h Host) controlGroups() (groups []string) {
	for line := range strings.Lines(h.text("/proc/self/cgroup")) {
		if group, unified := strings.CutPrefix(strings.TrimSpace(line), "0::"); unified {
			for group = path.Clean("/" + group); group != "/"; group = path.Dir(group) {
				groups = append(groups, "/sys/fs/cgroup"+group)
			}
		}
	}
	return append(groups, "/sys/fs/cgroup")
}
