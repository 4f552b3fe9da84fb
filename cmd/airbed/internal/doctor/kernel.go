package doctor

import (
	"fmt"
	"strings"
)

const useVM = "airbed run --vm"

// A feature is a shaper or a data plane.
type feature struct {
	name, what string
	modules    []string // the first is the one that kernels leave out
}

// In order of preference.
var (
	shapers = []feature{
		{"netem", "shaper: delay and loss in the kernel", []string{
			"sch_netem", "sch_prio", "sch_ingress", "act_mirred", "sch_htb", "cls_bpf", "veth",
		}},
		{"relay", "shaper: delay and loss in user space", []string{"sch_htb", "cls_bpf", "veth"}},
	}
	dataplanes = []feature{
		{
			"mpls", "data plane: the kernel's label routes", []string{
				"mpls_router", "mpls_iptunnel", "nf_tables", "nft_numgen", "nft_fib_ipv4",
			},
		},
		{"ebpf", "data plane: labels in eBPF", []string{"cls_bpf", "sch_ingress"}},
		{"user", "data plane: labels in user space", []string{"veth"}},
	}
)

// namespaces explains a sandbox that could not be made by the first setting known to forbid one.
func (h Host) namespaces() Check {
	if h.Sandbox == nil {
		if h.Root {
			return Check{"namespaces", OK, "root can make a testbed", ""}
		}
		return Check{"namespaces", OK, "this user can make a testbed without root", ""}
	}
	for _, setting := range []struct {
		name           string
		forbids, allow uint64
		what           string
	}{
		{"user.max_net_namespaces", 0, 65536, "network namespaces are turned off"},
		{"user.max_user_namespaces", 0, 65536, "user namespaces are turned off"},
		{"kernel.unprivileged_userns_clone", 0, 1, "user namespaces are kept for root"},
	} {
		if value, found := h.sysctl(setting.name); found && value == setting.forbids {
			return Check{
				"namespaces", Failed, setting.what, h.sudo(fmt.Sprintf("sysctl -w %s=%d", setting.name, setting.allow)),
			}
		}
	}
	if restricted, _ := h.sysctl("kernel.apparmor_restrict_unprivileged_userns"); restricted == 1 && !h.Root {
		return Check{
			"namespaces", Failed, "AppArmor allows user namespaces only to programs with a profile", h.appArmorFix(),
		}
	}
	if h.exists("/.dockerenv") || h.exists("/run/.containerenv") {
		return Check{"namespaces", Failed, "this container needs --privileged: " + oneLine(h.Sandbox), useVM}
	}
	return Check{"namespaces", Failed, oneLine(h.Sandbox), useVM}
}

// appArmorFix lifts the restriction for airbed alone, where its path needs no quoting in a shell or a profile.
func (h Host) appArmorFix() string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-"
	if h.Program == "" || strings.Trim(h.Program, plain) != "" {
		return "sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0"
	}
	return fmt.Sprintf("echo 'abi <abi/4.0>, profile airbed %s flags=(unconfined) { userns, }'"+
		" | sudo tee /etc/apparmor.d/airbed && sudo apparmor_parser -r /etc/apparmor.d/airbed", h.Program)
}

func (h Host) works(f feature) bool {
	err, tried := h.Features[f.name]
	return h.Sandbox == nil && tried && err == nil
}

func (h Host) firstWorking(choices []feature) string {
	for _, f := range choices {
		if h.works(f) {
			return f.name
		}
	}
	return ""
}

func (h Host) features(choices []feature) (checks []Check) {
	lacking := Missing
	if h.firstWorking(choices) == "" {
		lacking = Failed
	}
	for _, f := range choices {
		switch err := h.Features[f.name]; {
		case h.works(f):
			checks = append(checks, Check{f.name, OK, f.what, ""})
		case err == nil:
			checks = append(checks, Check{f.name, lacking, "not tried, for want of namespaces", ""})
		default:
			// What follows a semicolon is general advice, and the fix is more exact.
			cause, _, _ := strings.Cut(oneLine(err), "; ")
			checks = append(checks, Check{f.name, lacking, cause, h.featureFix(f)})
		}
	}
	return checks
}

func (h Host) featureFix(f feature) string {
	release := h.text("/proc/sys/kernel/osrelease")
	installed := h.text("/lib/modules/" + release + "/modules.dep")
	var loadable []string
	for _, module := range f.modules {
		if strings.Contains(installed, "/"+module+".ko") && !h.exists("/sys/module/"+module) {
			loadable = append(loadable, module)
		}
	}
	present := strings.Contains(installed+h.text("/lib/modules/"+release+"/modules.builtin"), "/"+f.modules[0]+".ko")
	switch {
	case f.name == "ebpf" && !h.Root:
		// The kernel loads such programs for the real root alone.
		return "sudo airbed run"
	case present && len(loadable) > 0:
		return h.sudo("modprobe -a " + strings.Join(loadable, " "))
	case !present && installed != "" && strings.Contains(h.text("/proc/version"), "Ubuntu"):
		return h.install("linux-modules-extra-"+release) + " && " + h.sudo("modprobe "+f.modules[0])
	}
	return useVM
}

func oneLine(err error) string { return strings.Join(strings.Fields(err.Error()), " ") }
