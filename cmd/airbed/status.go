package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

func init() { register(statusCommand) }

func statusCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "status",
		GroupID: groupLive,
		Short:   "Show a testbed: its clock, aircraft, beams, processes, links and flows",
		Args:    cobra.NoArgs,
	}
	nameFlag(c)
	asJSON := jsonFlag(c)
	c.RunE = onTestbed(func(c *cobra.Command, testbed *emu.Testbed, _ []string) error {
		s, err := testbed.Status(c.Context())
		if err != nil {
			return err
		}
		defer printWarnings(c, s.Warnings)
		if *asJSON {
			return printJSON(c, s)
		}
		routing := "converged"
		if !s.Converged {
			routing = "converging"
		}
		parts := fmt.Sprintf("%s, stack %s, shaper %s, data plane %s, %s",
			s.Name, s.Stack, s.Shaper, s.Dataplane, routing)
		rows := [][]string{
			{"testbed", parts},
			{"clock", clockLine(s)},
			{"capture", captureLine(s.Capture)},
			{"files", shortPath(s.Out)},
			{},
		}
		rows = append(append(append(rows, aircraftRows(s)...), nil), linkRows(s)...)
		if err := printTable(c, rows); err != nil {
			return err
		}
		return printFlows(c, s.Flows, false)
	})
	return c
}

func clockLine(s *result.Status) string {
	line := fmt.Sprintf("%s at %.1f s", s.State, s.T)
	if s.T <= s.Replay.Duration {
		line += fmt.Sprintf(" of %.10g s", s.Replay.Duration)
	}
	if line += fmt.Sprintf(", speed %g", s.Replay.Speed); !s.Replay.KeptUp {
		line += ", NOT KEEPING UP"
	}
	if s.Seek != nil {
		line += "; " + seekLine(s.Seek)
	}
	return line
}

// aircraftNames gives the aircraft by index, and then the hosts behind them.
func aircraftNames(s *result.Status) (names []string) {
	for _, a := range s.Aircraft {
		names = append(names, a.Name)
	}
	for _, a := range s.Aircraft {
		names = append(names, a.Hosts...)
	}
	return names
}

func aircraftRows(s *result.Status) [][]string {
	rows := [][]string{{"AIRCRAFT", "ADDRESS", "ROLE", "BEAMS", "PROCESSES"}}
	for _, a := range s.Aircraft {
		var beams, processes []string
		for _, beam := range a.Beams {
			beams = append(beams, cmp.Or(beam.Peer, "-"))
		}
		if !a.Present {
			beams = []string{"(absent)"}
		}
		for _, p := range a.Processes {
			health := p.Name + ":" + strings.Replace(p.State, "running", "ok", 1)
			if p.Restarts > 0 {
				health += fmt.Sprintf("(%d restarts)", p.Restarts)
			}
			processes = append(processes, health)
		}
		rows = append(rows, []string{
			a.Name, a.Address.String(), cmp.Or(a.Role, "-"), strings.Join(beams, " "), strings.Join(processes, " "),
		})
	}
	return rows
}

func linkRows(s *result.Status) [][]string {
	rows := [][]string{{"FROM", "TO", "DISTANCE", "RATE", "DELAY", "LOSS", "STATE"}}
	for _, l := range s.Links {
		distance, state := "-", "up"
		if l.Distance > 0 {
			distance = fmt.Sprintf("%.1f km", l.Distance/1000)
		}
		if l.Down {
			state = "down"
		}
		if l.Overridden {
			state += ", overridden"
		}
		rows = append(rows, []string{
			l.A + ":" + l.ABeam, l.B + ":" + l.BBeam, distance,
			scenario.Rate(l.Rate).String(), fmt.Sprintf("%.3f ms", l.Delay/1000), percent(l.Loss), state,
		})
	}
	return rows
}
