package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/analysis"
)

// A sheet is a table for the terminal. Its first row is the header.
type sheet [][]string

func newSheet(header string) sheet { return sheet{strings.Split(header, ",")} }

func (s *sheet) add(values ...any) {
	row := make([]string, len(values))
	for i, value := range values {
		row[i] = cmp.Or(fmt.Sprint(value), "-")
	}
	*s = append(*s, row)
}

// trimmed leaves out the columns in which no row has anything.
func (s sheet) trimmed() sheet {
	for column := len(s[0]) - 1; column >= 0; column-- {
		if !slices.ContainsFunc(s[1:], func(row []string) bool { return row[column] != "-" }) {
			for i := range s {
				s[i] = slices.Delete(s[i], column, column+1)
			}
		}
	}
	return s
}

func printAnalysis(c *cobra.Command, r *analysis.Result, all bool) error {
	const longTable = 20
	fmt.Fprintf(c.OutOrStdout(), "%d frames from %d captures, %s to %s\n",
		r.Frames, len(r.Aircraft), inSeconds(r.Start), inSeconds(r.End))
	if r.Unreadable > 0 {
		fmt.Fprintf(c.OutOrStdout(), "%d of them are unreadable\n", r.Unreadable)
	}
	if at := r.ScenarioTime(r.End); clockWasMoved(r) {
		fmt.Fprintf(c.OutOrStdout(), "times are real seconds: the scenario's clock was paused, moved or sped up, "+
			"and ended at %s\n", inSeconds(at))
	}
	if len(r.Flows) == 0 {
		fmt.Fprintln(c.OutOrStdout(), "\nthe captures show no flow that can be followed")
	}
	explained := map[string]bool{}
	for _, s := range append(flowSheets(r.Flows), linkSheet(r.Links), controlSheet(r.Control), changeSheet(r.Changes, all)) {
		more := len(s) - 1 - longTable
		if !all && more > 0 {
			s = s[:1+longTable]
		}
		if len(s) == 1 {
			continue
		}
		fmt.Fprintln(c.OutOrStdout())
		if err := printTable(c, s.trimmed()); err != nil {
			return err
		}
		if !all && more > 0 {
			fmt.Fprintf(c.OutOrStdout(), "and %d more; --all shows them\n", more)
		}
		for _, note := range s.notes() {
			if !explained[note] {
				explained[note] = true
				fmt.Fprintf(c.OutOrStdout(), "%s: %s\n", note, r.Legend[note])
			}
		}
	}
	return nil
}

// clockWasMoved tells whether real time and the scenario's parted while it played.
func clockWasMoved(r *analysis.Result) bool {
	const slack = 0.5 // seconds
	return slices.ContainsFunc(r.Clock, func(t analysis.Tick) bool { return math.Abs(t.Scenario-t.T) > slack })
}

// notes are the names in a sheet's last column, if that is for notes.
func (s sheet) notes() (names []string) {
	last := len(s[0]) - 1
	for _, row := range s[1:] {
		if s[0][last] == "NOTES" && row[last] != "-" {
			names = append(names, strings.Split(row[last], "; ")...)
		}
	}
	return names
}

func flowSheets(flows []analysis.Flow) []sheet {
	counts := newSheet("FLOW,SENT,RECEIVED,LOST,UNOBSERVED,REORDERED,DUPLICATES,RESENT,SEND RATE,OFFERED,THROUGHPUT,NOTES")
	delays := newSheet("FLOW,DELAY P50,P90,P99,MAX,JITTER,RTT P50,RTT P99,OUTAGES,LONGEST,NOTES")
	paths := newSheet("FLOW,PATH,PACKETS,SHARE,FIRST,LAST,NOTES")
	losses := newSheet("FLOW,LOST AT,CAUSE,PACKETS,FIRST,LAST,NOTES")
	for _, f := range flows {
		lost := ""
		if f.Loss != nil {
			lost = fmt.Sprintf("%d (%s)", f.Lost, percent(*f.Loss))
		}
		// The offered load is lower by the time that the last packets took, which matters behind a long queue.
		sendRate := ""
		if f.SendRate > 1.01*f.Offered {
			sendRate = inBits(f.SendRate)
		}
		counts.add(f.Name, f.Sent, f.Received, lost, ifAny(f.Unobserved), ifAny(f.Reordered), ifAny(f.Duplicates),
			ifAny(f.Retransmitted), sendRate, inBits(f.Offered), inBits(f.Throughput), f.Notes)

		row := []any{f.Name, "", "", "", "", inMilliseconds(f.Jitter), "", "", ifAny(uint64(len(f.Outages))), "", f.Notes}
		if d := f.Delay; d != nil {
			row[1], row[2] = inMilliseconds(&d.P50), inMilliseconds(&d.P90)
			row[3], row[4] = inMilliseconds(&d.P99), inMilliseconds(&d.Max)
		}
		if d := f.RTT; d != nil {
			row[6], row[7] = inMilliseconds(&d.P50), inMilliseconds(&d.P99)
		}
		if len(f.Outages) > 0 {
			o := slices.MaxFunc(f.Outages, func(o, p analysis.Outage) int {
				return cmp.Compare(o.End-o.Start, p.End-p.Start)
			})
			row[9] = inSeconds(o.End-o.Start) + " from " + inSeconds(o.Start)
		}
		if f.Delay != nil || f.RTT != nil || len(f.Outages) > 0 {
			delays.add(row...)
		}
		for _, p := range f.Paths {
			paths.add(f.Name, p, p.Packets, percent(float64(p.Packets)/float64(f.Received)), inSeconds(p.First),
				inSeconds(p.Last), f.Notes)
		}
		for _, l := range f.Losses {
			losses.add(f.Name, lossPlace(l), l.Cause, l.Packets, inSeconds(l.First), inSeconds(l.Last), f.Notes)
		}
	}
	return []sheet{counts, delays, paths, losses}
}

func lossPlace(l analysis.Loss) string {
	if l.Next == "" {
		return l.At
	}
	return l.At + " > " + l.Next
}

// linkSheet has the busiest first.
func linkSheet(links []analysis.Link) sheet {
	s := newSheet("LINK,FRAMES,BYTES,LOST,UP,RATE,UTILISATION,PEAK,NOTES")
	for _, l := range slices.SortedStableFunc(slices.Values(links),
		func(l, m analysis.Link) int { return cmp.Compare(m.Bytes, l.Bytes) }) {
		up := ""
		if l.Up > 0 {
			up = inSeconds(l.Up)
		}
		s.add(l.From+" > "+l.To, l.Frames, l.Bytes, ifAny(l.Lost), up, inBits(l.Rate), inPercent(l.Utilisation),
			inPercent(l.Peak), l.Notes)
	}
	return s
}

func controlSheet(protocols []analysis.Control) sheet {
	s := newSheet("CONTROL,WHERE,FRAMES,BYTES,BEFORE 0 S,FROM 0 S,NOTES")
	for _, p := range protocols {
		where := "to and from modems"
		if p.OnAir {
			where = "on the air"
		}
		s.add(p.Protocol, where, p.Frames, p.Bytes, p.StartupBytes, p.Bytes-p.StartupBytes, p.Notes)
	}
	return s
}

// changeSheet leaves out the links that a testbed began with, unless all are wanted.
func changeSheet(changes []analysis.Change, all bool) sheet {
	s := newSheet("TIME,CHANGE,LINK,CONVERGED,REROUTED,NOTES")
	for _, c := range changes {
		if all || c.T >= 0 {
			s.add(inSeconds(c.T), strings.TrimPrefix(c.Kind, "link_"), c.A+" - "+c.B, inMilliseconds(c.Converged),
				inMilliseconds(c.Rerouted), c.Notes)
		}
	}
	return s
}

func ifAny(count uint64) string {
	if count == 0 {
		return ""
	}
	return fmt.Sprint(count)
}

func inSeconds(t float64) string { return fmt.Sprintf("%.3f s", t) }

func inMilliseconds(d *float64) string {
	if d == nil {
		return ""
	}
	return fmt.Sprintf("%.3f ms", *d)
}

func inPercent(share *float64) string {
	if share == nil {
		return ""
	}
	return fmt.Sprintf("%.1f%%", 100**share)
}

func inBits(rate float64) string {
	switch {
	case rate == 0:
		return ""
	case rate < 1e6:
		return fmt.Sprintf("%.4g kbit/s", rate/1e3)
	case rate < 1e9:
		return fmt.Sprintf("%.4g Mbit/s", rate/1e6)
	}
	return fmt.Sprintf("%.4g Gbit/s", rate/1e9)
}
