package stacks

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/internal/capacity"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/internal/graph"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const frrPrograms = "/usr/lib/frr"

// frr is FRR's zebra and ospfd on every aircraft.
var frr = &Stack{
	Name: "frr", Summary: "FRR's OSPF",
	Check: func(string) (string, error) { return "", checkFRR() },
	SetUp: setUpFRR,
	Processes: []*Process{
		{Name: "zebra", Command: func(*Aircraft) []string {
			return []string{frrPrograms + "/zebra", "--log", "stdout", "-P", "0", "-f", "/etc/frr/zebra.conf"}
		}},
		{Name: "ospfd", NotReady: frrNotReady, Command: func(*Aircraft) []string {
			// An ospfd that comes before zebra would not try again for ten seconds.
			return Shell("until [ -S /run/frr/zebra.vty ]; do sleep 0.05; done; " +
				"exec " + frrPrograms + "/ospfd --log stdout -P 0 -f /etc/frr/ospfd.conf")
		}},
		Radio,
	},
	Kernel: KernelState{RouteProtocols: []uint8{unix.RTPROT_OSPF}, LearnsMACs: true},
	Cost:   capacity.LinkStateRouter,
}

func checkFRR() error {
	for _, name := range []string{"zebra", "ospfd"} {
		if _, err := exec.LookPath(filepath.Join(frrPrograms, name)); err != nil {
			return fmt.Errorf("stack frr needs FRR's %s in %s: apt-get install frr", name, frrPrograms)
		}
	}
	if rule, _ := os.ReadFile("/proc/self/setgroups"); strings.TrimSpace(string(rule)) == "deny" {
		return UnsupportedError{
			errors.New("stack frr needs root, since FRR sets its groups and a user namespace forbids that"),
		}
	}
	return nil
}

// setUpFRR gives each aircraft a folder of its own
// at FRR's usual paths, so vtysh on an aircraft finds that aircraft's daemons.
func setUpFRR(testbed Sandbox, aircraft []*Aircraft) error {
	// FRR turns into the user frr, who cannot enter the testbed's folder. In here, frr is root.
	for path, entries := range map[string]string{
		"/etc/passwd": "frr:x:0:0::/nonexistent:/usr/sbin/nologin\n",
		"/etc/group":  "frr:x:0:\nfrrvty:x:0:frr\n",
	} {
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		var kept strings.Builder
		for line := range strings.Lines(string(text)) {
			if !strings.HasPrefix(line, "frr:") && !strings.HasPrefix(line, "frrvty:") {
				kept.WriteString(strings.TrimSuffix(line, "\n") + "\n")
			}
		}
		if err := testbed.ReplaceFile(path, kept.String()+entries); err != nil {
			return err
		}
	}
	folders, err := frrFolders(testbed)
	if err != nil {
		return err
	}
	for _, a := range aircraft {
		if a.UserRouter != "" {
			continue
		}
		own := filepath.Join(a.Config.Dir, "frr")
		err := errors.Join(
			os.Mkdir(own, 0o700),
			os.WriteFile(filepath.Join(own, "vtysh.conf"), nil, 0o600),
			os.WriteFile(filepath.Join(own, "zebra.conf"), zebraConfig(a), 0o600),
			os.WriteFile(filepath.Join(own, "ospfd.conf"), ospfdConfig(a), 0o600),
		)
		if err != nil {
			return err
		}
		for _, path := range folders {
			a.Mounts = append(a.Mounts, [2]string{path, own})
		}
	}
	return nil
}

// frrFolders gives the folders that FRR reads and writes, so that it touches none of the host's.
func frrFolders(testbed Sandbox) ([]string, error) {
	folders := []string{"/etc/frr", "/run/frr"}
	if _, err := os.Stat("/var/lib/frr"); err == nil {
		folders = append(folders, "/var/lib/frr")
	}
	// The package leaves these two for FRR's service or FRR itself to make.
	if err := errors.Join(testbed.MakeMountPoint("/run/frr"), testbed.MakeMountPoint("/var/tmp/frr")); err != nil {
		return nil, err
	}
	return append(folders, "/var/tmp/frr"), nil
}

// zebraConfig makes packets leave from the aircraft's own address, the only one that is routed everywhere.
func zebraConfig(a *Aircraft) []byte {
	return fmt.Appendf(nil, "hostname %s\nroute-map SOURCE permit 10\n set src %s\nip protocol ospf route-map SOURCE\n",
		a.Config.Name(), addr.Aircraft(a.Config.Index))
}

// ospfdConfig sets quick timers, since FRR does not hear of a break from DLEP.
func ospfdConfig(a *Aircraft) []byte {
	const onBeam = `interface %s
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 3
 ip ospf retransmit-interval 3
 ip ospf cost 10
`
	const router = `router ospf
 ospf router-id %s
 timers throttle spf 0 50 1000
 timers throttle lsa all 100
 timers lsa min-arrival 50
`
	config := fmt.Appendf(nil, "hostname %s\n", a.Config.Name())
	for b := range a.Beams {
		config = fmt.Appendf(config, onBeam, addr.BeamName(b))
	}
	config = fmt.Appendf(config, router, addr.Aircraft(a.Config.Index))
	networks := []netip.Prefix{netip.PrefixFrom(addr.Aircraft(a.Config.Index), 32)}
	for b := range a.Beams {
		networks = append(networks, netip.PrefixFrom(addr.Beam(a.Config.Index, b), 32))
	}
	for _, network := range append(networks, a.Config.Subnets...) {
		config = fmt.Appendf(config, " network %s area 0\n", network)
	}
	return config
}

// frrNotReady says what is missing from the routes that zebra has put in an aircraft's kernel.
func frrNotReady(e *ready.Expectation, a *Aircraft, _ onboard.Status) string {
	i := a.Config.Index
	routes, err := frrRoutes(a, e.Beams[i], e.Peers[i])
	if err != nil {
		// A dump that zebra interrupts is only asked for again.
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			a.Warn("routes "+a.Config.Name(),
				"the routes of %s could not be read, so it does not count as converged: %v", a.Config.Name(), err)
		}
		return fmt.Sprintf("has routes that could not be read: %v", err)
	}
	if others := e.Reachable(i) - 1; !e.Agrees(len(routes), others) {
		return fmt.Sprintf("has routes to %d of %d aircraft", len(routes), others)
	}
	// While an adjacency is still forming, everyone may be reached by a detour.
	// After the start the user may have changed the costs, and then a detour is no fault.
	if !e.Exact || !e.Starting {
		return ""
	}
	fromHere := graph.Hops(e.Peers, i)
	for _, peer := range e.Peers[i] {
		for to, hops := range graph.Hops(e.Peers, peer) {
			if slices.Contains(routes[to], peer) && hops != graph.Unreachable && hops >= fromHere[to] {
				return "has a detour to " + a.Config.Names[to]
			}
		}
	}
	return ""
}

// frrRoutes gives the next hops to each aircraft whose route uses only the beams that are pointed, at peers.
func frrRoutes(a *Aircraft, pointed, peers []int) (map[int][]int, error) {
	peerOn := map[int]int{}
	for k, b := range pointed {
		peerOn[a.Beams[b].Index] = peers[k]
	}
	routes, err := a.Netlink().RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Protocol: unix.RTPROT_OSPF},
		netlink.RT_FILTER_PROTOCOL)
	reached := map[int][]int{}
	for _, route := range routes {
		hops := route.MultiPath
		if len(hops) == 0 {
			hops = []*netlink.NexthopInfo{{LinkIndex: route.LinkIndex}}
		}
		var next []int
		for _, hop := range hops {
			if peer, live := peerOn[hop.LinkIndex]; live {
				next = append(next, peer)
			}
		}
		dst, _ := netip.AddrFromSlice(route.Dst.IP.To4())
		if i, ok := addr.Owner(dst); ok && dst == addr.Aircraft(i) && len(next) == len(hops) && route.Src != nil {
			reached[i] = next
		}
	}
	return reached, err
}
