package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/nodetest"
)

func (d *desk) write(name, text string) {
	must(d.t, os.WriteFile(d.path(name), []byte(text), 0o644))
}

func (d *desk) status() (status result.Status) {
	d.t.Helper()
	d.decode(&status, "status")
	return status
}

// await repeats a command until it prints a text, on either stream.
func (d *desk) await(want string, args ...string) {
	d.t.Helper()
	nodetest.Eventually(d.t, func() error {
		if stdout, stderr, _ := d.try(args...); !strings.Contains(stdout+stderr, want) {
			return fmt.Errorf("%q is not in %s%s", want, stdout, stderr)
		}
		return nil
	})
}

func TestAFarSeekIsCancelledAndANearOneIsInTheSummary(t *testing.T) {
	d := newDesk(t)
	d.run("up", "line.yaml", "--duration", "8760h", "--paused", "--out", "out")
	seek, said := d.command("replay", "seek", "8759h"), &screen{t: t}
	seek.Stderr = said
	must(t, seek.Start())
	d.await("seeking: planned", "status")
	said.await("Ctrl-C cancels")
	must(t, seek.Process.Signal(os.Interrupt))
	if _ = seek.Wait(); seek.ProcessState.ExitCode() != exitFailed {
		t.Errorf("a cancelled seek ended with %v", seek.ProcessState)
	}
	nodetest.Eventually(t, func() error {
		if status := d.status(); status.Seek != nil || status.T != 0 {
			return fmt.Errorf("the clock is at %v, with the seek %+v", status.T, status.Seek)
		}
		return nil
	})

	d.run("replay", "seek", "10m")
	expectIn(t, d.run("down"), "0 s, less than one step; with a seek, it ended at 600 s")
	if s, err := result.Load(d.path("out")); err != nil || s.Replay.Played != 0 || s.Replay.Seeks != 1 {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestDownFollowsAFolderThatWasMovedOrDeleted(t *testing.T) {
	d := newDesk(t)
	d.run("up", "line.yaml", "--out", "o")
	must(t, os.Rename(d.path("o"), d.path("o2")))
	d.run("up", "line.yaml", "--out", "o", "--name", "second")
	expectIn(t, d.run("down"), "probe", "o2/report.html")
	if s, err := result.Load(d.path("o2")); err != nil || s.Name != "default" {
		t.Errorf("the moved folder has %+v, %v", s, err)
	}
	if _, err := os.Stat(d.path("o/.summary.json")); err != nil {
		t.Errorf("the run that took the folder's place was disturbed: %v", err)
	}

	must(t, os.RemoveAll(d.path("o")))
	stdout, stderr, _ := d.try("down", "--name", "second")
	expectIn(t, stdout, "probe")
	expectIn(t, stderr, "was deleted")
	d.expectNothingLeft()
}

func TestDownSaysWhyATestbedEndedAndWhereItsFilesAre(t *testing.T) {
	d := newDesk(t)
	d.run("up", "line.yaml", "--out", "told")
	d.try("exec", "a", "--", "airbed", "down")
	d.await("was told to end", "status")
	stdout, stderr, _ := d.try("down")
	expectIn(t, stderr, "was told to end")
	expectIn(t, stdout, "probe", "told/report.html")

	d.run("up", "line.yaml", "--out", "killed")
	must(t, syscall.Kill(d.status().PID, syscall.SIGKILL))
	_, stderr, _ = d.try("down")
	expectIn(t, stderr, "was killed or crashed", d.path("killed"))

	d.run("up", "line.yaml", "--out", "stopped")
	must(t, syscall.Kill(d.status().PID, syscall.SIGSTOP))
	expectIn(t, d.run("down"), "probe", "stopped/report.html")
	d.expectNothingLeft()
}

func TestTheNextControllerAnswersForAStoppedOne(t *testing.T) {
	d := newDesk(t)
	d.write("ring.yaml", `duration: 1h
aircraft: [{name: a, role: control}, {name: b}, {name: c}, {name: d, role: control}]
links: [{between: [a, b]}, {between: [b, c]}, {between: [c, d]}, {between: [d, a]}]
flows:
  - {name: early, from: b, to: c, rate: 40kbit}
  - {name: late, from: c, to: b, rate: 40kbit, start: 30m}
`)
	d.run("up", "ring.yaml")
	for _, p := range d.status().Aircraft[0].Processes {
		if p.Name == "controller" {
			must(t, syscall.Kill(p.PID, syscall.SIGSTOP))
		}
	}
	d.await("controller:stopped", "status")
	d.run("replay", "seek", "30m")
	nodetest.Eventually(t, func() error {
		var list struct{ Flows []northbound.FlowStatus }
		d.decode(&list, "flow", "list")
		for _, f := range list.Flows {
			if f.State != northbound.Placed || f.Owner != "d" {
				return fmt.Errorf("%+v", f)
			}
		}
		if len(list.Flows) != 2 {
			return fmt.Errorf("%+v", list.Flows)
		}
		return nil
	})
}

func TestAFailedProgramIsNamedWithItsLog(t *testing.T) {
	d := newDesk(t)
	d.write("fails.yaml", `stack: none
aircraft: [{name: a, programs: ["true", "echo no such host; exit 3", "sleep 3600"]}, {name: b}]
links: [{between: [a, b]}]
events: [{at: 0s, node: b, run: not-a-command}]
`)
	d.run("up", "fails.yaml", "--out", "out")
	wants := []string{
		`program2 on a ("echo no such host; exit 3") exited with status 3; see ` + d.path("out/logs/a.program2.log"),
		`event1 on b ("not-a-command") exited with status 127`,
	}
	for _, want := range wants {
		d.await(want, "status")
	}
	_, stderr, _ := d.try("down")
	expectIn(t, stderr, wants...)
	summary, err := result.Load(d.path("out"))
	must(t, err)
	warnings := strings.Join(summary.Warnings, "\n")
	if expectIn(t, warnings, wants...); strings.Count(warnings, "exited") != 2 {
		t.Errorf("a program that did not fail is named in:\n%s", warnings)
	}
}

func TestABackgroundJobOutlivesItsTerminal(t *testing.T) {
	d := newDesk(t)
	d.run("up", "line.yaml", "--out", "out")
	shell := d.command("shell")
	shell.Env, shell.SysProcAttr = append(shell.Env, "TERM=xterm", "XDG_CACHE_HOME="+d.dir), nil
	keys, err := pty.StartWithSize(shell, &pty.Winsize{Rows: 31, Cols: 200})
	must(t, err)
	defer keys.Close()
	s := &screen{t: t, keys: keys}
	go func() { _, _ = keys.WriteTo(s) }()
	// The job writes more than a terminal holds, once the shell has gone.
	s.answer("airbed> ", "a (until [ -e go ]; do sleep 0.05; done; seq 100000 && echo alive) &\r")
	s.answer("\n", "")
	s.answer("airbed> ", "a exit 5\r")
	s.answer("exit status 5", "")
	s.answer("airbed> ", "exit\r")
	must(t, shell.Wait())
	d.write("go", "")
	nodetest.Eventually(t, func() error {
		if log, _ := os.ReadFile(d.path("out/logs/a.background.log")); !strings.Contains(string(log), "alive") {
			return errors.New("the job has not finished")
		}
		return nil
	})
}

func TestCommandsOnAnAircraftFindTheirOwnTestbed(t *testing.T) {
	d := newDesk(t)
	d.write("air.yaml", "aircraft: [{name: air, role: control}, {name: b}]\nlinks: [{between: [air, b]}]\n")
	_, notes, _ := d.try("up", "air.yaml", "--name", "t1")
	expectIn(t, notes, "air.yaml:1", "airbed exec @air")
	expectIn(t, d.run("exec", "--name", "t1", "b", "--", "airbed", "status"), "t1, stack sdabn")
	expectIn(t, d.run("exec", "--name", "t1", "air", "--", "ip", "address"), "10.0.0.1")
	if got := d.run("exec", "--name", "t1", "@air", "--", "ip", "address"); strings.Contains(got, "10.0.0.1") {
		t.Errorf("@air is the aircraft:\n%s", got)
	}
}

func TestTablesShowControlCharactersAsText(t *testing.T) {
	var out strings.Builder
	c := newRoot()
	c.SetOut(&out)
	must(t, printTable(c, flowRows(northbound.FlowStatus{Flow: northbound.Flow{Name: "é\x1b[2J\t\n\u202e"}})))
	expectIn(t, out.String(), `é\x1b[2J\t\n\u202e`)
}

func TestPercentIsAllOrNothingOnlyIfItIs(t *testing.T) {
	for share, want := range map[float64]string{0: "0%", 1: "100%", 0.12345: "12.3%", 0.99996: "99.996%",
		0.00002: "0.002%"} {
		if got := percent(share); got != want {
			t.Errorf("%v is %s, want %s", share, got, want)
		}
	}
}
