package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const frrPrograms = "/usr/lib/frr"

var frrDaemons = []string{"zebra", "ospfd"}

func checkFRR() error {
	for _, name := range frrDaemons {
		if _, err := exec.LookPath(filepath.Join(frrPrograms, name)); err != nil {
			return fmt.Errorf("stack frr needs FRR's %s in %s: apt-get install frr", name, frrPrograms)
		}
	}
	if rule, _ := os.ReadFile("/proc/self/setgroups"); strings.TrimSpace(string(rule)) == "deny" {
		return unsupported{errors.New("stack frr needs root, since FRR sets its groups and a user namespace forbids that")}
	}
	return nil
}

// startFRR runs zebra and ospfd on each aircraft. Each sees a folder of its own
// at FRR's usual paths, so vtysh on an aircraft finds that aircraft's daemons.
func (d *daemon) startFRR() error {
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
		if err := d.cover(path, kept.String()+entries); err != nil {
			return err
		}
	}
	covered, err := d.frrFolders()
	if err != nil {
		return err
	}
	for _, a := range d.aircraft {
		if a.spec.Router != "" {
			continue
		}
		own := filepath.Join(a.config.Dir, "frr")
		err := errors.Join(
			os.Mkdir(own, 0o700),
			os.WriteFile(filepath.Join(own, "vtysh.conf"), nil, 0o600),
			os.WriteFile(filepath.Join(own, "zebra.conf"), zebraConfig(a), 0o600),
			os.WriteFile(filepath.Join(own, "ospfd.conf"), ospfdConfig(a), 0o600),
		)
		if err != nil {
			return err
		}
		for _, path := range covered {
			a.view.Covers = append(a.view.Covers, [2]string{path, own})
		}
		zebra, ospfd := filepath.Join(frrPrograms, "zebra"), filepath.Join(frrPrograms, "ospfd")
		d.startForeign(a, "zebra", true, zebra, "--log", "stdout", "-P", "0", "-f", "/etc/frr/zebra.conf")
		// An ospfd that comes before zebra would not try again for ten seconds.
		d.startForeign(a, "ospfd", true, shell("until [ -S /run/frr/zebra.vty ]; do sleep 0.05; done; exec "+ospfd+" --log stdout -P 0 -f /etc/frr/ospfd.conf")...)
	}
	return nil
}

// frrFolders gives the folders that FRR reads and writes, so that it touches none of the host's.
func (d *daemon) frrFolders() ([]string, error) {
	folders := []string{"/etc/frr", "/run/frr"}
	if _, err := os.Stat("/var/lib/frr"); err == nil {
		folders = append(folders, "/var/lib/frr")
	}
	// The package leaves these two for FRR's service or FRR itself to make.
	if err := errors.Join(sandbox.Shadow("/run", "frr", d.dir.Path("run")), sandbox.Shadow("/var/tmp", "frr", d.dir.Path("tmp"))); err != nil {
		return nil, err
	}
	return append(folders, "/var/tmp/frr"), nil
}

// zebraConfig makes packets leave from the aircraft's own address, the only one that is routed everywhere.
func zebraConfig(a *aircraft) []byte {
	return fmt.Appendf(nil, "hostname %s\nroute-map SOURCE permit 10\n set src %s\nip protocol ospf route-map SOURCE\n",
		a.spec.Name, addr.Aircraft(a.config.Index))
}

// ospfdConfig sets quick timers, since FRR does not hear of a break from DLEP.
func ospfdConfig(a *aircraft) []byte {
	config := fmt.Appendf(nil, "hostname %s\n", a.spec.Name)
	for b := range a.Beams {
		config = fmt.Appendf(config, "interface %s\n ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 3\n ip ospf retransmit-interval 3\n ip ospf cost 10\n", addr.BeamName(b))
	}
	config = fmt.Appendf(config, "router ospf\n ospf router-id %s\n timers throttle spf 0 50 1000\n timers throttle lsa all 100\n timers lsa min-arrival 50\n", addr.Aircraft(a.config.Index))
	networks := []netip.Prefix{netip.PrefixFrom(addr.Aircraft(a.config.Index), 32)}
	for b := range a.Beams {
		networks = append(networks, netip.PrefixFrom(addr.Beam(a.config.Index, b), 32))
	}
	for _, network := range append(networks, a.spec.Subnets...) {
		config = fmt.Appendf(config, " network %s area 0\n", network)
	}
	return config
}

// frrLack says what is missing from the routes that zebra has put in an aircraft's kernel.
func (d *daemon) frrLack(e *expectation, a *aircraft) string {
	i := a.config.Index
	routes, err := frrRoutes(a, e.beams[i], e.peers[i])
	if err != nil {
		// A dump that zebra interrupts is only asked for again.
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			d.warn("routes "+a.spec.Name, "the routes of %s could not be read, so it does not count as converged: %v", a.spec.Name, err)
		}
		return fmt.Sprintf("has routes that could not be read: %v", err)
	}
	if others := e.size[e.group[i]] - 1; !e.agrees(len(routes), others) {
		return fmt.Sprintf("has routes to %d of %d aircraft", len(routes), others)
	}
	// While an adjacency is still forming, everyone may be reached by a detour.
	// After the start the user may have changed the costs, and then a detour is no fault.
	if !e.exact || d.readyIn > 0 {
		return ""
	}
	fromHere := e.hopsFrom(i)
	for _, peer := range e.peers[i] {
		for to, hops := range e.hopsFrom(peer) {
			if slices.Contains(routes[to], peer) && hops >= fromHere[to] {
				return "has a detour to " + d.names[to]
			}
		}
	}
	return ""
}

// hopsFrom counts the links from an aircraft to each that it can reach.
func (e *expectation) hopsFrom(start int) map[int]int {
	hops := map[int]int{start: 0}
	for queue := []int{start}; len(queue) > 0; queue = queue[1:] {
		for _, peer := range e.peers[queue[0]] {
			if _, seen := hops[peer]; !seen {
				hops[peer], queue = hops[queue[0]]+1, append(queue, peer)
			}
		}
	}
	return hops
}

// frrRoutes gives the next hops to each aircraft whose route uses only the beams that are pointed, at peers.
func frrRoutes(a *aircraft, pointed, peers []int) (map[int][]int, error) {
	peerOn := map[int]int{}
	for k, b := range pointed {
		peerOn[a.Beams[b].Index] = peers[k]
	}
	routes, err := a.Netlink().RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Protocol: unix.RTPROT_OSPF}, netlink.RT_FILTER_PROTOCOL)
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
