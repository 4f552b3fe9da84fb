// Package capacity reads a host's limits, and estimates what a testbed takes of them.
package capacity

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// A Resource is something of which a host has only so much.
type Resource string

// The kernel counts threads against its limits on processes, and open files for each process.
const (
	Neighbours Resource = "neighbours"
	Namespaces Resource = "namespace-count"
	OpenFiles  Resource = "open-files"
	Processes  Resource = "processes"
	Memory     Resource = "memory" // in bytes
)

// A Host is where limits are read. Nothing in it is ever changed.
type Host struct {
	Files fs.FS // the root folder
	Root  bool

	OpenFiles, Processes uint64 // hard limit, as Go raises the first by itself; soft for the second
}

// ThisHost is the machine as the calling process finds it.
func ThisHost() Host {
	limit := func(resource int) unix.Rlimit {
		l := unix.Rlimit{Cur: math.MaxUint64, Max: math.MaxUint64}
		_ = unix.Getrlimit(resource, &l) // unknown is unlimited
		return l
	}
	return Host{
		Files: os.DirFS("/"), Root: os.Geteuid() == 0,
		OpenFiles: limit(unix.RLIMIT_NOFILE).Max, Processes: limit(unix.RLIMIT_NPROC).Cur,
	}
}

// A Limit is one bound on a resource.
type Limit struct {
	Resource Resource
	Source   string // the setting and its value, in words
	Free     uint64 // less what is in use, where the kernel tells that
	// Raise gives a shell command that makes room for so much. It is nil for memory.
	Raise func(need uint64) string
}

// Limits gives the tightest limit on each resource. It leaves out those that
// cannot be read, as the neighbour table's cannot inside a container.
func (h Host) Limits() (tightest []Limit) {
	for _, l := range slices.Concat(h.kernelLimits(), h.cgroupLimits()) {
		if i := slices.IndexFunc(tightest, func(other Limit) bool { return other.Resource == l.Resource }); i < 0 {
			tightest = append(tightest, l)
		} else if l.Free < tightest[i].Free {
			tightest[i] = l
		}
	}
	return tightest
}

func (h Host) kernelLimits() (all []Limit) {
	setting := func(resource Resource, key string) {
		if have, found := h.number("proc/sys/"+strings.ReplaceAll(key, ".", "/"), ""); found {
			all = append(all, Limit{resource, fmt.Sprintf("%s is %d", key, have), have, func(need uint64) string {
				return h.sudo(fmt.Sprintf("sysctl -w %s=%d", key, need))
			}})
		}
	}
	shell := func(resource Resource, option, name string, have uint64) {
		if have != math.MaxUint64 {
			all = append(all, Limit{resource, fmt.Sprintf("ulimit %s is %d", option, have), have, func(need uint64) string {
				return h.sudo(fmt.Sprintf("prlimit --pid $$ --%s=%d", name, need))
			}})
		}
	}
	setting(Neighbours, "net.ipv4.neigh.default.gc_thresh3")
	setting(Namespaces, "user.max_net_namespaces")
	shell(OpenFiles, "-Hn", "nofile", h.OpenFiles)
	setting(Processes, "kernel.pid_max")
	setting(Processes, "kernel.threads-max")
	if !h.Root {
		shell(Processes, "-u", "nproc", h.Processes)
	}
	if kib, found := h.number("proc/meminfo", "MemAvailable:"); found {
		all = append(all, Limit{Memory, gibibytes(kib<<10) + " available", kib << 10, nil})
	}
	return all
}

// cgroupLimits reads both versions of control groups.
func (h Host) cgroupLimits() (all []Limit) {
	for _, group := range h.cgroups() {
		for _, names := range [][3]string{
			{"memory.max", "memory.current", ""},                         // version 2
			{"memory.limit_in_bytes", "memory.usage_in_bytes", "total_"}, // version 1
		} {
			file := group + "/" + names[0]
			if have, found := h.number(file, ""); found {
				used, _ := h.number(group+"/"+names[1], "")
				// The kernel gives back what only caches files.
				for _, key := range []string{"active_file ", "inactive_file ", "slab_reclaimable "} {
					cached, _ := h.number(group+"/memory.stat", names[2]+key)
					used -= min(used, cached)
				}
				free := have - min(have, used)
				all = append(all, Limit{Memory, fmt.Sprintf("%s left under /%s", gibibytes(free), file), free, nil})
			}
		}
		if have, found := h.number(group+"/pids.max", ""); found {
			used, _ := h.number(group+"/pids.current", "")
			source := fmt.Sprintf("/%s/pids.max is %d, with %d in use", group, have, used)
			all = append(all, Limit{Processes, source, have - min(have, used), func(need uint64) string {
				escaped := strings.ReplaceAll(group, "'", `'\''`)
				return fmt.Sprintf("echo %d | %s '/%s/pids.max'", used+need, h.sudo("tee"), escaped)
			}})
		}
	}
	return all
}

// cgroups gives the folders of this process's groups and of those above them.
func (h Host) cgroups() (groups []string) {
	const top = "sys/fs/cgroup"
	memberships, _ := fs.ReadFile(h.Files, "proc/self/cgroup")
	for line := range strings.Lines(string(memberships)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(parts) < 3 || !slices.Contains([]string{"", "memory", "pids"}, parts[1]) {
			continue
		}
		for group := path.Clean("/" + parts[2]); ; group = path.Dir(group) {
			if groups = append(groups, path.Join(top, parts[1], group)); group == "/" {
				break
			}
		}
	}
	return groups
}

// number reads the number that follows key at the start of a line.
func (h Host) number(file, key string) (uint64, bool) {
	content, _ := fs.ReadFile(h.Files, file)
	_, rest, _ := strings.Cut("\n"+string(content), "\n"+key)
	words := strings.Fields(rest)
	if len(words) == 0 {
		return 0, false
	}
	n, err := strconv.ParseUint(words[0], 10, 64)
	return n, err == nil
}

func (h Host) sudo(command string) string {
	if h.Root {
		return command
	}
	return "sudo " + command
}

func gibibytes(bytes uint64) string { return fmt.Sprintf("%.2f GiB", float64(bytes)/(1<<30)) }
