package doctor

import (
	"errors"
	"io/fs"
	"path"

	"github.com/airbed-net/airbed/emu/vm"
)

// A testbed needs none of these.
var tools = []struct{ name, program, debianPackage, use string }{
	{"ip", "ip", "iproute2", "to look at routes and queues on an aircraft"},
	{"ping", "ping", "iputils-ping", "for ping on an aircraft"},
	{"iperf3", "iperf3", "iperf3", "for the shell's iperf"},
	{"tcpdump", "tcpdump", "tcpdump", "to watch packets on an aircraft"},
	{"tshark", "tshark", "tshark", "to dissect the captures"},
	{"frr", "/usr/lib/frr/ospfd", "frr", "for stack: frr"},
	{"clp", "clp", "coinor-clp", "for the update schemes cm-tc, cm, swan and zupdate"},
}

func (h Host) tools() (checks []Check) {
	for _, tool := range tools {
		found, err := h.LookPath(tool.program)
		if err != nil {
			// Debian leaves this folder off an ordinary user's PATH.
			found, err = h.LookPath(path.Join("/usr/sbin", tool.program))
		}
		if err != nil {
			checks = append(checks, Check{tool.name, Missing, "only needed " + tool.use, h.install(tool.debianPackage)})
		} else {
			checks = append(checks, Check{tool.name, OK, found, ""})
		}
	}
	return checks
}

func (h Host) virtualMachine() []Check {
	if h.VMError != nil {
		return []Check{{"qemu", Missing, h.VMError.Error(), ""}}
	}
	qemu := Check{"qemu", OK, h.VM.QEMU, ""}
	if h.VM.QEMU == "" {
		qemu = Check{"qemu", Missing, "only needed for airbed vm and run --vm", h.install(h.VM.QEMUPackage)}
	}
	kernel := Check{"vm-kernel", OK, "Linux " + h.VM.Kernel, ""}
	if h.VM.Kernel == "" {
		kernel = Check{"vm-kernel", Missing, "fetched on the first use of airbed vm", "airbed vm -- true"}
	}
	return []Check{qemu, h.kvm(), kernel}
}

func (h Host) kvm() Check {
	const slow = "; the virtual machine works without, but slowly"
	switch {
	case h.VM.KVM == nil:
		return Check{"kvm", OK, "/dev/kvm makes a machine; airbed vm will try it first", ""}
	case errors.Is(h.VM.KVM, vm.ErrKVMCannotBoot):
		detail := oneLine(h.VM.KVM) + ", as is common inside another virtual machine" + slow + ". To try KVM again:"
		return Check{"kvm", Missing, detail, "AIRBED_VM_ACCEL=kvm airbed vm -- true"}
	case errors.Is(h.VM.KVM, fs.ErrPermission):
		return Check{"kvm", Missing, "this user may not open /dev/kvm" + slow, `sudo usermod -aG kvm "$USER" && newgrp kvm`}
	case errors.Is(h.VM.KVM, fs.ErrNotExist):
		return Check{"kvm", Missing, "virtualization is off in the firmware or the hypervisor" + slow, ""}
	}
	return Check{"kvm", Missing, oneLine(h.VM.KVM) + slow, ""}
}
