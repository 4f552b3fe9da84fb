package doctor

import (
	"errors"
	"io/fs"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/airbed-net/airbed/emu/vm"
	"github.com/airbed-net/airbed/internal/capacity"
)

type files = map[string]string

// healthy is an ordinary user's host on which everything works, but for the given files.
func healthy(contents files) Host {
	root := fstest.MapFS{"proc/sys/kernel/osrelease": {Data: []byte("6.8\n")}}
	for name, content := range contents {
		root[name] = &fstest.MapFile{Data: []byte(content + "\n")}
	}
	return Host{
		Host: capacity.Host{Files: root, OpenFiles: 1 << 20, Processes: math.MaxUint64}, Program: "/usr/bin/airbed",
		LookPath: func(program string) (string, error) { return program, nil },
		Features: map[string]error{"netem": nil, "relay": nil, "mpls": nil, "ebpf": nil, "user": nil},
		VM:       vm.Support{QEMU: "/usr/bin/qemu", QEMUPackage: "qemu-system-x86", Kernel: "6.1"},
	}
}

func TestHealthyHostNeedsNothing(t *testing.T) {
	report := Examine(healthy(nil), 250)
	if !report.Usable || report.Shaper != "netem" || report.Dataplane != "mpls" {
		t.Errorf("got %+v", report)
	}
	for _, check := range report.Checks {
		if check.Status != OK || check.Fix != "" {
			t.Errorf("got %+v", check)
		}
	}
}

func TestEachFaultHasItsFix(t *testing.T) {
	refused := errors.New("operation not permitted")
	noSandbox := func(h *Host) { h.Sandbox, h.Features = refused, nil }
	without := func(names ...string) func(*Host) {
		return func(h *Host) {
			for _, name := range names {
				h.Features[name] = refused
			}
		}
	}
	appArmor := files{"proc/sys/kernel/apparmor_restrict_unprivileged_userns": "1"}
	for name, c := range map[string]struct {
		files  files
		change func(*Host)
		check  string
		status Status
		fix    string
	}{
		"AppArmor": {appArmor, noSandbox, "namespaces", Failed, "profile airbed /usr/bin/airbed flags"},
		"AppArmor and an odd path": {appArmor, func(h *Host) { noSandbox(h); h.Program = "/home/it's/airbed" },
			"namespaces", Failed, "sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0"},
		"user namespaces off": {files{"proc/sys/user/max_user_namespaces": "0"}, noSandbox,
			"namespaces", Failed, "sudo sysctl -w user.max_user_namespaces=65536"},
		"unknown refusal": {nil, noSandbox, "namespaces", Failed, "--vm"},
		"module not loaded": {files{
			"lib/modules/6.8/modules.dep": "net/mpls_router.ko.zst:\nnet/nf_tables.ko:",
			"sys/module/nf_tables/refcnt": "1",
		},
			without("mpls"), "mpls", Missing, "sudo modprobe -a mpls_router"},
		"netem's modules": {files{
			"lib/modules/6.8/modules.dep": "/sch_netem.ko:\n/sch_prio.ko:\n/cls_u32.ko:\n/cls_bpf.ko:",
		},
			without("netem"), "netem", Missing, "modprobe -a sch_netem sch_prio cls_bpf"},
		"the relay's modules": {files{"lib/modules/6.8/modules.dep": "/sch_htb.ko:\n/cls_u32.ko:\n/cls_bpf.ko:"},
			without("relay"), "relay", Missing, "modprobe -a sch_htb cls_bpf"},
		"module not installed": {files{
			"lib/modules/6.8/modules.dep": "net/nf_tables.ko:", "proc/version": "Linux 6.8-Ubuntu",
		},
			without("mpls"), "mpls", Missing, "linux-modules-extra-6.8"},
		"module not built":  {nil, without("netem"), "netem", Missing, "--vm"},
		"no shaper at all":  {nil, without("netem", "relay"), "relay", Failed, "--vm"},
		"eBPF without root": {nil, without("ebpf"), "ebpf", Missing, "sudo airbed"},
		"neighbour table": {files{"proc/sys/net/ipv4/neigh/default/gc_thresh3": "1024"}, nil,
			"neighbours", Low, "sudo sysctl -w net.ipv4.neigh.default.gc_thresh3="},
		"open files": {nil, func(h *Host) { h.OpenFiles = 1024 }, "open-files", Low, "--nofile="},
		"a group above limits processes": {files{
			"proc/sys/kernel/pid_max": "4194304", "proc/self/cgroup": "0::/user/session",
			"sys/fs/cgroup/user/session/pids.max": "max", "sys/fs/cgroup/user/pids.max": "512",
		}, nil, "processes", Low, "sudo tee '/sys/fs/cgroup/user/pids.max'"},
		"memory": {
			files{"proc/meminfo": "MemTotal: 9999999 kB\nMemAvailable:  500000 kB"}, nil, "memory", Low, "--aircraft",
		},
		"tools": {nil, func(h *Host) { h.LookPath = func(string) (string, error) { return "", exec.ErrNotFound } },
			"clp", Missing, "coinor-clp"},
		"QEMU":     {nil, func(h *Host) { h.VM.QEMU = "" }, "qemu", Missing, "qemu-system-x86"},
		"hung KVM": {nil, func(h *Host) { h.VM.KVM = vm.ErrKVMCannotBoot }, "kvm", Missing, "AIRBED_VM_ACCEL=kvm"},
		"KVM":      {nil, func(h *Host) { h.VM.KVM = fs.ErrPermission }, "kvm", Missing, "usermod -aG kvm"},
	} {
		t.Run(name, func(t *testing.T) {
			host := healthy(c.files)
			if c.change != nil {
				c.change(&host)
			}
			report := Examine(host, 250)
			got := report.Checks[slices.IndexFunc(report.Checks, func(check Check) bool { return check.Name == c.check })]
			if got.Status != c.status || !strings.Contains(got.Fix, c.fix) {
				t.Errorf("got %+v, want %s and a fix with %q", got, c.status, c.fix)
			}
			if report.Usable != (c.status != Failed) {
				t.Errorf("usable is %v with a check that is %s", report.Usable, c.status)
			}
		})
	}
}
