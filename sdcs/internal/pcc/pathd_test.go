package pcc_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
)

// pathdConfig makes FRR the client on b, with a policy to d whose path a's controller is to find.
const pathdConfig = `segment-routing
 traffic-eng
  policy color 1 endpoint 10.0.0.4
   name todelta
   candidate-path preference 100 name any dynamic
   exit
  exit
  pcep
   pce airbed
    address ip 10.0.0.1
    source-address ip 10.0.0.2
   exit
   pcc
    peer airbed
   exit
  exit
 exit
exit
`

const frrDaemons = "/usr/lib/frr"

// startFRR runs zebra and pathd with all their files in a folder, which it gives.
func (r *rig) startFRR() string {
	account, noAccount := user.Lookup("frr")
	_, noPathd := exec.LookPath(filepath.Join(frrDaemons, "pathd"))
	nodetest.Need(r.t, "frr", errors.Join(noAccount, noPathd))
	uid, err := strconv.Atoi(account.Uid)
	r.check(err)
	dir := filepath.Join(r.dir, "frr")
	r.check(errors.Join(os.Chmod(r.dir, 0o711), os.Mkdir(dir, 0o755)))
	nodetest.Need(r.t, "frr", os.Chown(dir, uid, -1))
	configs := map[string]string{"zebra": "router-id 10.0.0.2\nipv6 router-id 2001:db8::2\n", "pathd": pathdConfig}
	for _, daemon := range []string{"zebra", "pathd"} {
		base := filepath.Join(dir, daemon)
		r.check(os.WriteFile(base+".conf", []byte(configs[daemon]), 0o644))
		args := []string{
			"-f", base + ".conf", "-i", base + ".pid", "-z", dir + "/zserv",
			"--vty_socket", dir, "-P", "0", "--log", "stdout",
		}
		if daemon == "pathd" {
			args = append(args, "-M", "pathd_pcep")
		}
		r.spawn(daemon, func(ctx context.Context) {
			cmd := exec.CommandContext(ctx, filepath.Join(frrDaemons, daemon), args...)
			cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
			out, err := cmd.CombinedOutput()
			r.t.Logf("%s ended with %v:\n%s", daemon, err, out)
		})
		nodetest.Eventually(r.t, func() error { _, err := os.Stat(dir + "/zserv"); return err })
	}
	return dir
}

func TestPathdTakesItsPathFromTheController(t *testing.T) {
	r := newRig(t, single("mrp-ts"), "ab bc cd")
	r.startController("a")
	r.awaitSessions("a", 0)
	dir := r.startFRR()
	// The controller lists a path only once the client has reported those very labels back.
	awaitReport := func(labels ...uint32) {
		r.await("what pathd reported", fmt.Sprint(labels), func() string {
			flow, err := r.api("a").Get(t.Context(), "todelta-any")
			if err != nil || len(flow.Paths) != 1 {
				return fmt.Sprint(flow, err)
			}
			return fmt.Sprint(flow.Paths[0].Labels)
		})
	}
	awaitReport(addr.AdjacencyLabel(2), addr.AdjacencyLabel(3))
	r.change(func() { r.links["bd"] = r.links["cd"]; delete(r.links, "cd") })
	awaitReport(addr.AdjacencyLabel(3))

	out, err := exec.Command("vtysh", "--vty_socket", dir, "-d", "pathd",
		"-c", "show sr-te policy detail", "-c", "show sr-te pcep session").Output()
	r.check(err)
	for _, want := range []string{
		`\(created by PCE\)`, `PcRep: +0 +1\n`, `Update: +0 +1\n`, `Error: +0 +0\n`, `Erroneous: +0 +0\n`,
	} {
		if !regexp.MustCompile(want).Match(out) {
			t.Errorf("pathd does not say %q:\n%s", want, out)
		}
	}
}
