package emu_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs"
)

// A change is what a user does on one aircraft, and what its one warning must say. IF stands for beam0 or omni0.
type change struct{ script, warning string }

var interfaceChanges = []change{
	{"tc qdisc replace dev IF root pfifo limit 100", "root qdisc of IF; airbed leaves that in place"},
	{"ip link del IF", "a program deleted IF; "},
	{"ip link set IF down", "took IF down"},
	{
		"unshare --net sh -ec 'nsenter --net=/proc/$PPID/ns/net ip link set IF netns $$; sleep 600 >/dev/null 2>&1 &'",
		"moved IF",
	},
	{`printf 'link set IF down\nlink set IF name wlan0 address 02:00:00:00:00:07 up\n' | ip -batch -`,
		`renamed IF to "wlan0".* changed the MAC address of IF`},
	{"ip addr flush dev IF", "removed airbed's address from IF"},
	{"ip link add br0 type bridge; ip link set IF mtu 600 master br0", "changed the MTU of IF and gave IF a master"},
	{"ip link set lo down", "took lo down"},
	{"ip route flush table main", "deleted the testbed's routes"},
	{"ip rule flush", "deleted the testbed's routing rules"},
	// None of this is airbed's.
	{"ip link add own0 type veth; ip link set own0 up; ip addr add 192.0.2.1/24 dev IF; " +
		"ip route add 198.51.100.0/24 dev IF; " +
		"ip route del 198.51.100.0/24; ip link del own0; ip rule add from 192.0.2.1 table 7; ip rule del table 7; " +
		"tc -s qdisc", ""},
}

var beamChanges = []change{
	{"tc class del dev beam0 classid 1:10", "under the root of beam0; airbed .* enforces the link's rate"},
	{"ip neigh flush dev beam0 nud all", "deleted the testbed's neighbour entries"},
}

// changeEverything gives each change an aircraft of its own, beside x and y whose link must stay as it is.
func changeEverything(t *testing.T, settings, iface string, options emu.Options, changes []change) {
	for _, tool := range []string{"tc", "ip", "unshare", "nsenter"} {
		needTool(t, tool)
	}
	changes = append([]change{{"ip link del lan0", "a program deleted lan0"}}, changes...)
	if len(changes)%2 == 1 {
		changes = append(changes, change{"true", ""})
	}
	aircraft := "{name: x, role: control}, {name: y}, {name: n0, role: gateway, subnets: [192.168.1.0/24]}"
	links, linkEvents := "{between: [x, y], delay: 20ms}", ""
	for i := 1; i < len(changes); i++ {
		if aircraft += fmt.Sprintf(", {name: n%d}", i); i%2 == 1 {
			links += fmt.Sprintf(", {between: [n%d, n%d]}", i-1, i)
			linkEvents += fmt.Sprintf("{at: 30m, link: [n%d, n%d], down: true}, ", i-1, i)
		}
	}
	options.Paused, options.SkipReport = true, true
	testbed := emutest.StartYAML(t, fmt.Sprintf("%s\nduration: 1h\nstep: 10s\naircraft: [%s]\nlinks: [%s]\nevents: [%s]\n"+
		"flows: [{from: x, to: y, rate: 100kbit, size: 200}]", settings, aircraft, links, linkEvents), options)
	for i, c := range changes {
		output(t, testbed, fmt.Sprint("n", i), "set -e; "+strings.ReplaceAll(c.script, "IF", iface))
	}
	expect := func(where string, warnings []string) {
		t.Helper()
		for i, c := range changes {
			got, want := warningsAbout(fmt.Sprint("n", i), warnings), strings.ReplaceAll(c.warning, "IF", iface)
			if len(got) != min(len(want), 1) || want != "" && !regexp.MustCompile(want).MatchString(got[0]) {
				t.Errorf("after %q, %s has the warnings %q, want %q", c.script, where, got, want)
			}
		}
		if got := append(warningsAbout("x", warnings), warningsAbout("y", warnings)...); len(got) > 0 {
			t.Errorf("%s has warnings about aircraft that were left alone: %q", where, got)
		}
	}
	expect("the status", status(t, testbed).Warnings)

	for i := 0; i < len(changes); i += 2 {
		a, b := fmt.Sprint("n", i), fmt.Sprint("n", i+1)
		override := emu.Override{Delay: new(time.Millisecond)}
		if iface == "beam0" {
			override.Rate = new(uint64(1e5))
		}
		check(t, testbed.SetLink(t.Context(), a, b, override))
		check(t, testbed.ResetLink(t.Context(), a, b))
	}
	check(t, testbed.Seek(t.Context(), 31*time.Minute))
	check(t, testbed.Seek(t.Context(), 0))
	check(t, testbed.SetLink(t.Context(), "x", "y", emu.Override{Delay: new(30 * time.Millisecond)}))
	check(t, testbed.Play(t.Context()))
	awaitPackets(t, testbed, 20)
	summary := stop(t, testbed)
	lossless(t, summary)
	if delay := summary.Flows[0].Delay; delay.P50 < 30 || summary.Air.HostDropped > 0 {
		t.Errorf("over a link of 30 ms the flow took %+v, and the air has %+v", delay, summary.Air)
	}
	expect("the summary", summary.Warnings)
	var texts []string
	for _, event := range events(t, options.Out, "warning") {
		texts = append(texts, event["text"].(string))
	}
	expect("events.jsonl", texts)
}

func warningsAbout(aircraft string, warnings []string) []string {
	return slices.DeleteFunc(slices.Clone(warnings), func(w string) bool { return !strings.HasPrefix(w, aircraft+": ") })
}

func TestUsersMayChangeTheirInterfacesUnderEveryStack(t *testing.T) {
	onBeams := slices.Concat(interfaceChanges, beamChanges)
	for name, settings := range map[string]string{
		"none": "stack: none", "frr": "stack: frr", "edlep": "edlep: true\nomni: {}", "tdr": "scheduler: tdr",
		"aodv": "stack: aodv\nomni: {}", "caor": "stack: caor\nomni: {}", "caor-sd": "stack: caor-sd\nomni: {}",
	} {
		t.Run(name, func(t *testing.T) {
			options := emu.Options{Out: t.TempDir()}
			switch name {
			case "frr":
				needTool(t, "/usr/lib/frr/ospfd")
			case "aodv", "caor", "caor-sd":
				nodetest.Need(t, "tun", sdcs.ProbeForwarder())
				changeEverything(t, settings, "omni0", options, interfaceChanges)
				return
			}
			changeEverything(t, settings, "beam0", options, onBeams)
		})
	}
}

func TestConformanceUsersMayChangeTheirInterfaces(t *testing.T) {
	onEachKernel(t, func(t *testing.T, options emu.Options) {
		// These few depend on the shaper or the data plane, and a guest without KVM is slow.
		changes := slices.Concat(interfaceChanges[:2], []change{
			{"ip route flush proto 171", "deleted the testbed's routes"},
			{"tc qdisc del dev beam0 clsact", "deleted the clsact qdisc .* on beam0"},
			{"nft flush ruleset", map[string]string{"mpls": "deleted the data plane's nftables"}[options.Dataplane]},
		})
		needTool(t, "nft")
		changeEverything(t, "", "beam0", options, changes)
	})
}

func TestAChangeIsToldThoughNothingFollowsIt(t *testing.T) {
	needTool(t, "tc")
	out := t.TempDir()
	testbed := emutest.StartYAML(t, line+"stack: none", emu.Options{Out: out, Paused: true, SkipReport: true})
	output(t, testbed, "a", "tc qdisc del dev beam0 root")
	nodetest.Eventually(t, func() error {
		if found := events(t, out, "warning"); len(found) != 1 {
			return fmt.Errorf("the warnings are %v", found)
		}
		return nil
	})
	if _, err := testbed.Offered(t.Context()); err == nil || !strings.Contains(err.Error(), "a: beam0 has no counters") {
		t.Errorf("the counters of a qdisc that is gone gave the error %v", err)
	}
	// These are more notifications than a socket holds.
	output(t, testbed, "b",
		"for i in $(seq 2000); do echo link set beam1 txqueuelen $i; done | ip -batch -; ip link del beam0")
	output(t, testbed, "c", "ip link set beam0 mtu 1000; ip link set beam0 mtu 1596")
	warnings := stop(t, testbed).Warnings
	for aircraft, want := range map[string]string{"a": "root qdisc of beam0", "b": "deleted beam0", "c": "MTU of beam0"} {
		if got := warningsAbout(aircraft, warnings); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("the warnings about %s are %q, want one with %q", aircraft, got, want)
		}
	}
}

func signalAll(t *testing.T, processes []result.Process, signal syscall.Signal) {
	t.Helper()
	for _, p := range processes {
		if p.PID > 0 {
			_ = syscall.Kill(p.PID, signal) // it may have died with another
		}
	}
}

func TestOnBoardProcessesMayBeKilledAndStoppedAgainAndAgain(t *testing.T) {
	for _, settings := range []string{"scheduler: tdr", "stack: frr", "stack: none", "stack: caor\nomni: {}"} {
		t.Run(strings.Fields(settings)[1], func(t *testing.T) {
			if strings.Contains(settings, "frr") {
				needTool(t, "/usr/lib/frr/ospfd")
			}
			nodetest.Need(t, "tun", sdcs.ProbeForwarder())
			testbed := emutest.StartYAML(t, settings+`
duration: 1h
aircraft: [{name: x, role: control}, {name: y}, {name: a, role: control}, {name: b}]
links: [{between: [x, y]}, {between: [a, b]}]
flows: [{from: x, to: y, rate: 100kbit, size: 200}]`, emu.Options{})
			signalAll(t, status(t, testbed).Aircraft[3].Processes, syscall.SIGSTOP)
			nodetest.Eventually(t, func() error {
				processes := status(t, testbed).Aircraft[2].Processes
				if !slices.ContainsFunc(processes, func(p result.Process) bool { return p.Restarts < 4 }) {
					return nil
				}
				signalAll(t, processes, syscall.SIGKILL)
				return fmt.Errorf("a has %+v", processes)
			})
			check(t, testbed.SetLink(t.Context(), "a", "b", emu.Override{Down: new(true)}))
			check(t, testbed.ResetLink(t.Context(), "a", "b"))
			check(t, testbed.Seek(t.Context(), time.Minute))
			awaitPackets(t, testbed, 10)
			summary := stop(t, testbed)
			lossless(t, summary)
			for aircraft, want := range map[string]string{"a": "processes died", "b": "stopped by a signal"} {
				if got := warningsAbout(aircraft, summary.Warnings); len(got) != 1 || !strings.Contains(got[0], want) {
					t.Errorf("the warnings about %s are %q, want one with %q", aircraft, got, want)
				}
			}
		})
	}
}

// awaitSessions waits until five of a radio's six beams have had a second DLEP session.
func awaitSessions(t *testing.T, testbed *emu.Testbed, aircraft string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		log := output(t, testbed, aircraft, `cat "$AIRBED_OUT/logs/$AIRBED_AIRCRAFT.radio.log"`)
		if sessions := strings.Count(log, "DLEP session up"); sessions < 6+5 {
			return fmt.Errorf("the radio has had %d sessions:\n%s", sessions, log)
		}
		return nil
	})
}

func TestRestartedProcessesServeTheBeamsThatAreLeft(t *testing.T) {
	needTool(t, "ip")
	for _, edlep := range []bool{false, true} {
		out := t.TempDir()
		testbed := emutest.StartYAML(t, fmt.Sprint(line, "edlep: ", edlep), emu.Options{Out: out, SkipReport: true})
		output(t, testbed, "b", "ip link del beam5")
		signalAll(t, []result.Process{processOf(t, testbed, 1, "radio")}, syscall.SIGKILL)
		awaitSessions(t, testbed, "b")
		output(t, testbed, "c", "ip addr flush dev beam5")
		signalAll(t, []result.Process{processOf(t, testbed, 2, "switch")}, syscall.SIGKILL)
		awaitSessions(t, testbed, "c")
		awaitPing(t, testbed, "a", "c")
		stop(t, testbed)
	}
}
