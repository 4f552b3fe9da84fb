package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

type shellVerb func(s *shell, c *cobra.Command, args []string) error

var shellVerbs = map[string]shellVerb{
	"pingall": (*shell).pingAll,
	"iperf":   (*shell).iperf,
	"routes":  (*shell).routes,
	"nodes":   statusTable(aircraftRows),
	"links":   statusTable(linkRows),
	"exit":    func(*shell, *cobra.Command, []string) error { return errExit },
	"quit":    func(*shell, *cobra.Command, []string) error { return errExit },
	"help": func(_ *shell, c *cobra.Command, _ []string) error {
		_, err := fmt.Fprintln(c.OutOrStdout(), shellHelp)
		return err
	},
}

func statusTable(rows func(*result.Status) [][]string) shellVerb {
	return func(s *shell, c *cobra.Command, _ []string) error {
		status, err := s.testbed.Status(c.Context())
		if err != nil {
			return err
		}
		return printTable(c, rows(status))
	}
}

// pingAll prints, for each aircraft in the air, those that answer it and an X for each that does not.
func (s *shell) pingAll(c *cobra.Command, _ []string) error {
	status, err := s.testbed.Status(c.Context())
	if err != nil {
		return err
	}
	var present []string
	for _, a := range status.Aircraft {
		if a.Present {
			present = append(present, a.Name)
		}
	}
	timeout := 2 * time.Second
	for _, link := range status.Links {
		timeout = max(timeout, 2*time.Second+8*time.Duration(link.Delay)*time.Microsecond)
	}
	trips := make([]map[string]time.Duration, len(present))
	var group errgroup.Group
	group.SetLimit(16)
	for i, from := range present {
		group.Go(func() (err error) {
			trips[i], err = s.testbed.Ping(c.Context(), timeout, from, slices.Delete(slices.Clone(present), i, i+1)...)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	sent, received := len(present)*(len(present)-1), 0
	for i, from := range present {
		line := from + " ->"
		for _, to := range present {
			if _, answered := trips[i][to]; answered {
				line += " " + to
			} else if to != from {
				line += " X"
			}
		}
		received += len(trips[i])
		fmt.Fprintln(c.OutOrStdout(), line)
	}
	fmt.Fprintf(c.OutOrStdout(), "%s dropped (%d/%d received)\n",
		percent(float64(sent-received)/float64(max(sent, 1))), received, sent)
	if received < sent {
		return fmt.Errorf("%d pings got no answer", sent-received)
	}
	return nil
}

func (s *shell) iperf(c *cobra.Command, args []string) error {
	if len(args) < 2 {
		return errors.New("give two aircraft, as in: iperf a c")
	}
	if _, err := exec.LookPath("iperf3"); err != nil {
		return errors.New("this needs iperf3: apt-get install iperf3")
	}
	const port = "5209" // beside a server that the user may have left on the usual one
	ctx, stop := context.WithCancel(c.Context())
	defer stop()
	server := s.testbed.Command(ctx, args[1], "iperf3", "--server", "--one-off", "--forceflush", "--port", port)
	server.Stderr = os.Stderr
	said, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		return err
	}
	defer func() { stop(); _ = server.Wait() }()
	// It prints nothing until it listens.
	if _, err := bufio.NewReader(said).ReadString('\n'); err != nil {
		return fmt.Errorf("iperf3 did not start on %s", args[1])
	}
	go func() { _, _ = io.Copy(io.Discard, said) }()
	client := append([]string{"--client", args[1], "--port", port, "--time", "3", "--connect-timeout", "10000",
		"--forceflush"}, args[2:]...)
	return s.runAttached(s.testbed.Command(ctx, args[0], "iperf3", client...))
}

func (s *shell) routes(c *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New("give one aircraft, as in: routes a")
	}
	entries, err := s.testbed.Routes(c.Context(), args[0])
	if err != nil {
		return err
	}
	rows := [][]string{{"MATCH", "LEADS TO", "OUT", "NEXT HOP", "LABELS", "SHARE"}}
	for _, entry := range entries {
		match, leadsTo := s.describe(entry)
		if entry.Source.IsValid() {
			match += " from " + s.owner(addr.Owner(entry.Source))
		}
		if len(entry.Via) == 0 {
			rows = append(rows, []string{match, leadsTo, "here", "-", "pop", "-"})
		}
		var weights uint32
		for _, hop := range entry.Via {
			weights += max(hop.Weight, 1)
		}
		for _, hop := range entry.Via {
			labels := strings.Trim(fmt.Sprint(hop.Labels), "[]")
			if labels == "" && entry.Label != 0 {
				labels = "pop"
			}
			share := percent(float64(max(hop.Weight, 1)) / float64(weights))
			if hop.Rank > 0 {
				share = fmt.Sprint("rank ", hop.Rank)
			}
			rows = append(rows, []string{
				match, leadsTo, hop.Interface, s.owner(addr.Owner(hop.Neighbour)), cmp.Or(labels, "-"), share,
			})
			match, leadsTo = "", ""
		}
	}
	return printTable(c, rows)
}

func (s *shell) describe(entry onboard.Entry) (match, leadsTo string) {
	switch {
	case entry.Label != 0:
		number := int(entry.Label%addr.BlockSize) - 1 // in either block
		return "label " + strconv.Itoa(int(entry.Label)), s.owner(number, entry.Label > addr.GlobalBlock)
	case entry.Flow.Dst.IsValid():
		match = "flow to " + entry.Flow.Dst.String()
		if entry.Flow.DstPort != 0 {
			match += ":" + strconv.Itoa(int(entry.Flow.DstPort))
		}
		return match, s.owner(addr.Owner(entry.Flow.Dst))
	}
	return entry.Prefix.String(), s.owner(addr.Owner(entry.Prefix.Addr()))
}

func (s *shell) owner(index int, known bool) string {
	if !known || index < 0 || index >= len(s.names) {
		return "-"
	}
	return s.names[index]
}
