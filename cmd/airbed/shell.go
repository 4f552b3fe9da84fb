package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/airbed-net/airbed/emu"
)

func init() { register(shellCommand) }

const shellHelp = `  A CMD...       run a shell command on aircraft A, as in: a ping -c 3 c
  A CMD... &     leave it running; its output goes to logs/A.background.log
  pingall        ping between every two aircraft
  iperf A B ...  measure TCP from A to B; further words go to iperf3
  nodes          list the aircraft, their beams and processes
  links          list the links
  routes A       list how A forwards
  status, link, replay, flow, capture
                 as on the command line, as in: link set a b --loss 5%
  sh CMD...      run a shell command on this machine
  help, exit     the testbed lives on until 'airbed down'`

// passedOn are the commands of the command line that the shell offers too.
var passedOn = []string{"status", "link", "replay", "flow", "capture"}

func shellCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "shell",
		GroupID: groupLive,
		Short:   "A prompt on a live testbed: a ping c, pingall, links",
		Long: "A prompt on a live testbed, with history and completion. Commands may also come from\n" +
			"standard input; then the exit status is 1 if any failed.\n\n" + shellHelp,
		Example: "  airbed shell\n  echo pingall | airbed shell",
		Args:    cobra.NoArgs,
	}
	nameFlag(c)
	c.RunE = onTestbed(func(c *cobra.Command, testbed *emu.Testbed, _ []string) error {
		status, err := testbed.Status(c.Context())
		if err != nil {
			return err
		}
		s := &shell{testbed: testbed, names: aircraftNames(status)}
		if term.IsTerminal(int(os.Stdin.Fd())) {
			return s.interact(c)
		}
		return s.script(c)
	})
	return c
}

type shell struct {
	testbed *emu.Testbed
	names   []string
	input   io.Reader // for the commands that it runs; none when it reads its own commands there
}

var errExit = errors.New("exit")

func (s *shell) script(c *cobra.Command) error {
	lines := bufio.NewScanner(c.InOrStdin())
	lines.Buffer(nil, 1<<20)
	var failure error
	for number := 1; c.Context().Err() == nil && lines.Scan(); number++ {
		err := s.run(c.Context(), strings.TrimPrefix(lines.Text(), "\ufeff"))
		if errors.Is(err, errExit) {
			break
		} else if err != nil {
			progress(c, "airbed: line %d: %v", number, err)
			failure = &exitError{status: exitFailed}
		}
	}
	return errors.Join(lines.Err(), c.Context().Err(), failure)
}

func (s *shell) interact(c *cobra.Command) error {
	// Ctrl-C ends a command and not the shell, while the other signals end the shell.
	signal.Reset(syscall.SIGTERM, syscall.SIGHUP)
	s.input = os.Stdin
	prompt := newPrompt(s.complete)
	progress(c, "testbed %s with %d aircraft; 'help' lists the commands", s.testbed.Name(), len(s.names))
	for {
		line, err := prompt.read("airbed> ")
		if err != nil {
			fmt.Fprintln(c.OutOrStdout())
			return nil
		}
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
		err = s.run(ctx, line)
		interrupted := ctx.Err() != nil
		stop()
		switch {
		case errors.Is(err, errExit):
			return nil
		case errors.Is(err, emu.ErrNotRunning):
			return err
		case err != nil && !interrupted:
			progress(c, "%v", err)
		}
	}
}

// run does one line.
func (s *shell) run(ctx context.Context, line string) error {
	words := strings.Fields(line)
	if len(words) == 0 || strings.HasPrefix(words[0], "#") {
		return nil
	}
	verb, args := words[0], words[1:]
	rest := strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(line), verb))
	c := &cobra.Command{}
	c.SetContext(ctx)
	switch builtin := shellVerbs[verb]; {
	case slices.Contains(s.names, verb) && rest != "" && !slices.Contains(passedOn, verb):
		return s.runAttached(s.testbed.Command(ctx, verb, "/bin/sh", "-c", rest))
	case builtin != nil:
		return builtin(s, c, args)
	case slices.Contains(passedOn, verb):
		root := newRoot()
		root.SetArgs(append([]string{verb, "--name", s.testbed.Name()}, splitQuoted(rest)...))
		if status := execute(ctx, root); status != 0 {
			return fmt.Errorf("%s failed", verb)
		}
		return nil
	case verb == "sh":
		return s.runAttached(exec.CommandContext(ctx, "/bin/sh", "-c", rest))
	case slices.Contains(s.names, verb):
		return fmt.Errorf("give a command for %s, as in: %[1]s ip address", verb)
	}
	return fmt.Errorf("%q is neither a command nor an aircraft; 'help' lists the commands, and 'nodes' the aircraft", verb)
}

func (s *shell) runAttached(cmd *exec.Cmd) error {
	cmd.Stdin, cmd.Stdout, cmd.Stderr = s.input, os.Stdout, os.Stderr
	// Let it print its totals, as ping does, before it is killed.
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(os.Interrupt) }, 2*time.Second
	return cmd.Run()
}

// splitQuoted splits at spaces that are not within quotes.
func splitQuoted(line string) []string {
	var quote rune
	words := strings.FieldsFunc(line, func(r rune) bool {
		if r == quote {
			quote = 0
		} else if quote == 0 && (r == '"' || r == '\'') {
			quote = r
		}
		return quote == 0 && (r == ' ' || r == '\t')
	})
	for i, word := range words {
		if last := len(word) - 1; last > 0 && word[0] == word[last] && (word[0] == '"' || word[0] == '\'') {
			words[i] = word[1:last]
		}
	}
	return words
}
