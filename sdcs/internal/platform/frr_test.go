package platform

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
)

const frrDir = "/usr/lib/frr"

// FRR is aircraft 1, with a global block of its own and no penultimate hop popping.
const ospfdConfig = `
interface lo
 ip ospf area 0 10.0.0.2
interface beam0
 ip ospf network point-to-point
 ip ospf cost 10
 ip ospf retransmit-interval 1
 ip ospf area 0 10.1.0.2
interface beam2
 ip ospf network point-to-point
 ip ospf cost 10
 ip ospf retransmit-interval 1
 ip ospf area 0 10.3.0.2
router ospf
 ospf router-id 10.0.0.2
 timers throttle lsa all 100
 capability opaque
 router-info area
 segment-routing on
 segment-routing global-block 30000 31999 local-block 15000 15999
 segment-routing node-msd 8
 segment-routing prefix 10.0.0.2/32 index 2 no-php-flag
`

// startFRR gives a function that waits until a command's output has all of some texts.
func startFRR(t *testing.T, in *fabric.Namespace) (shows func(command string, texts ...string)) {
	_, missing := os.Stat(filepath.Join(frrDir, "ospfd"))
	_, unknown := user.Lookup("frr")
	nodetest.Need(t, "frr", errors.Join(missing, unknown))
	dir := shortDir(t)
	must(t, os.Chmod(dir, 0o777)) // the daemons run as frr
	for _, daemon := range [][2]string{{"zebra", ""}, {"ospfd", ospfdConfig}} {
		file := filepath.Join(dir, daemon[0])
		must(t, os.WriteFile(file+".conf", []byte(daemon[1]), 0o644))
		cmd := exec.Command(filepath.Join(frrDir, daemon[0]), "-P", "0", "-f", file+".conf",
			"-i", file+".pid", "-z", filepath.Join(dir, "zserv"), "--vty_socket", dir, "--log", "stdout")
		cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
		must(t, in.Start(cmd))
		t.Cleanup(func() {
			_ = cmd.Process.Signal(syscall.SIGTERM)
			_ = cmd.Wait()
		})
		nodetest.Eventually(t, func() error { _, err := os.Stat(file + ".vty"); return err })
	}
	return func(command string, texts ...string) {
		t.Helper()
		nodetest.Eventually(t, func() error {
			out, err := exec.Command("vtysh", "--vty_socket", dir, "-d", "ospfd", "-c", command).CombinedOutput()
			for _, text := range texts {
				if !strings.Contains(strings.Join(strings.Fields(string(out)), " "), text) {
					return fmt.Errorf("%q lacks %q (%v):\n%s", command, text, err, out)
				}
			}
			return nil
		})
	}
}

func TestFRRIsAFullNeighbourAndSIDsCrossBothWays(t *testing.T) {
	t.Parallel()
	fab := linked(t, 3, [2]int{0, 1}, [2]int{1, 2})
	shows := startFRR(t, fab.Aircraft[1].Namespace)
	a, c := newRig(t, fab, 0, nil, 1), newRig(t, fab, 2, nil, 1)

	shows("show ip ospf neighbor", "10.0.0.1 0 Full", "10.0.0.3 0 Full")
	shows("show ip ospf database segment-routing",
		"SR-Node: 10.0.0.1 SRGB: [16000/19999] SRLB: [20000/23999]",
		"10.0.0.1/32 SR Pfx (idx 1)", "10.0.0.3/32 SR Pfx (idx 3)",
		"SR Adj. (lbl 20002)")
	shows("show ip ospf database opaque-area adv-router 10.0.0.1", "Maximum Bandwidth: 1.25e+07")

	// Labels that FRR reads are in FRR's block, its own included.
	a.has(host(1), "1 [30002]")
	a.has(addr.NodeLabel(1), "1 [30002]")
	a.has(host(2), "1 [30003]")
	c.has(addr.NodeLabel(0), "1 [30001]")
	nodetest.Eventually(t, func() error {
		view, _ := a.platform.view()
		for _, arc := range view.Arcs {
			if arc.From == addr.Aircraft(1) && arc.Label/1000 == 15 && view.Routers[1].MaxLabels == 8 {
				return nil
			}
		}
		return fmt.Errorf("FRR's adjacency SID or stack depth is missing from %+v", view)
	})

	// FRR drops an instance that follows another within a second, so the last must be sent again.
	for _, rate := range []uint64{40e6, 8e6} {
		n, want := neighbour(1, 1, 2), arc(2, 1)
		n.Rate, want.Rate = rate, rate
		c.server.SetNeighbour(n)
		c.sees(want)
		if rate == 8e6 {
			a.sees(want)
		}
	}
	c.server.SetNeighbour(sbi.Neighbour{Beam: 1})
	c.has(host(0), "none")
	c.server.SetNeighbour(neighbour(1, 1, 2))
	c.has(host(0), "1 [30001]")
}
