package capacity

import (
	"math"
	"strings"
	"testing"
	"testing/fstest"
)

func TestAFleetIsRefusedByTheTightestLimit(t *testing.T) {
	type files = map[string]string
	fleet := Fleet{Aircraft: 100, Beams: 600, Stack: "sdabn"}
	for name, c := range map[string]struct {
		files     files
		openFiles uint64
		want      string // in the refusal
	}{
		"nothing known": {nil, 1 << 20, ""},
		"little memory": {
			files{"proc/meminfo": "MemTotal: 99999999 kB\nMemAvailable:  524288 kB"}, 1 << 20, "but 0.50 GiB available",
		},
		"few files":      {nil, 1024, "prlimit --pid $$ --nofile="},
		"few neighbours": {files{"proc/sys/net/ipv4/neigh/default/gc_thresh3": "10"}, 1 << 20, ""},
		"an unlimited group": {
			files{"proc/self/cgroup": "0::/a", "sys/fs/cgroup/a/memory.max": "max", "sys/fs/cgroup/a/pids.max": "max"},
			1 << 20, "",
		},
		"a group that others fill": {files{
			"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/pids.max": "5000", "sys/fs/cgroup/a/pids.current": "4000",
		}, 1 << 20, "pids.max is 5000, with 4000 in use"},
		"a group full of cached files": {files{
			"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": "4000000000",
			"sys/fs/cgroup/memory.current": "3900000000",
			"sys/fs/cgroup/memory.stat":    "anon 1\ninactive_file 2000000000\nactive_file 1000000000",
		}, 1 << 20, ""},
		"a container with the first version of groups": {files{
			"proc/self/cgroup": "4:memory:/docker/abc\n0::/", "sys/fs/cgroup/memory/memory.limit_in_bytes": "1073741824",
		}, 1 << 20, "1.00 GiB left under /sys/fs/cgroup/memory/memory.limit_in_bytes"},
	} {
		t.Run(name, func(t *testing.T) {
			root := fstest.MapFS{}
			for name, content := range c.files {
				root[name] = &fstest.MapFile{Data: []byte(content + "\n")}
			}
			host := Host{Files: root, OpenFiles: c.openFiles, Processes: math.MaxUint64}
			err := host.Check(fleet)
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Fatalf("got %v, want %q", err, c.want)
			}
			if err == nil {
				return
			}
			room := fleet.Aircraft
			for _, l := range host.Limits() {
				room = min(room, fleet.Room(l))
			}
			if host.Check(Fleet{room, 6 * room, "sdabn", 0}) != nil ||
				host.Check(Fleet{room + 1, 6*room + 6, "sdabn", 0}) == nil {
				t.Errorf("%d aircraft are not the most that fit", room)
			}
		})
	}
}
