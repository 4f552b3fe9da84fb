package pcc_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// erratic is a user's scheduler that makes the mistake which a flow's class names.
type erratic struct{}

func (erratic) Place(n *schedule.Network, flow schedule.Flow) (schedule.Placement, error) {
	p, err := schedule.OnePath([]int{0, 1, 2})
	switch flow.Class {
	case "refuse":
		err = errors.New("not today")
	case "shortcut":
		p.Paths[0].Nodes = []int{0, 2}
	case "astray":
		p.Paths[0].Nodes = []int{0, 99}
	case "nan":
		p.Paths[0].Share = math.NaN()
	case "bully":
		for other := range n.Link(0, 1).Flows() {
			p.Preempt = append(p.Preempt, other)
		}
	}
	return p, err
}

func TestUsersOwnControllerIsHeldToTheContract(t *testing.T) {
	r := newRig(t, single("left to the program"), "ab bc")
	config, err := json.Marshal(r.config(0))
	r.check(err)
	file := filepath.Join(r.dir, "config.json")
	r.check(os.WriteFile(file, config, 0o600))
	reports, reporter, err := os.Pipe()
	r.check(err)
	defer reports.Close()
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe")
	cmd.Env, cmd.ExtraFiles = append(os.Environ(), onboard.ConfigEnv+"="+file), []*os.File{reporter}
	r.check(errors.Join(cmd.Start(), reporter.Close()))
	go func() {
		for lines := bufio.NewScanner(reports); lines.Scan(); {
			if _, err := (plane{r, "a"}).Write(lines.Bytes()); err != nil {
				t.Error(err)
			}
		}
	}()
	r.startClient("a")
	r.awaitSessions("a", 1)

	r.add("a", udp("good", "ac", 1, 1, 0))
	r.awaitLists("good", "1:bc")
	for class, reason := range map[string]string{
		"refuse": "not today", "shortcut": "does not exist", "astray": "does not lead",
		"nan": "sum to NaN", "bully": "not of lower priority",
	} {
		flow := udp("bad", "ac", 2, 1, 0)
		flow.Class = class
		got, err := r.api("a").Add(t.Context(), flow)
		if err != nil || got.State != northbound.Refused || !strings.Contains(got.Reason, reason) {
			t.Errorf("%s: got %+v, %v; want it refused with %q", class, got, err, reason)
		}
		r.check(r.api("a").Remove(t.Context(), "bad"))
	}
	r.check(errors.Join(cmd.Process.Signal(syscall.SIGTERM), cmd.Wait()))
}
