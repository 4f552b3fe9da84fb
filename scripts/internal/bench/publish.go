package main

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	beginMarker = "<!-- begin: written by scripts/bench -->\n"
	endMarker   = "<!-- end -->"
)

// publish prints the tables of all rows kept in a folder, and puts them into a page if one is named.
func publish(folder, page string) error {
	all, err := load(folder)
	if err != nil {
		return err
	}
	fmt.Print(all.tables(true))
	if page == "" {
		return nil
	}
	text, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(text), beginMarker)
	_, after, found := strings.Cut(rest, endMarker)
	if !found {
		return fmt.Errorf("%s needs the lines %s and %s", page, strings.TrimSpace(beginMarker), endMarker)
	}
	// Written in place, the page keeps its owner although this program runs as root.
	return os.WriteFile(page, []byte(before+beginMarker+"\n"+all.tables(false)+"\n"+endMarker+after), 0o644)
}

func (all records) tables(aligned bool) string {
	header := []string{"what", "median (range, samples)", "target", "verdict"}
	host := table{records: all, lines: [][]string{header}}
	host.againstMininet("100 aircraft, 300 links")
	host.fleets()
	host.fidelity()
	host.algorithms()
	guest := table{records: all, prefix: "vm-", lines: [][]string{header}}
	guest.againstMininet("10 aircraft, 30 links")
	text := markdown(host.lines, aligned) +
		"\nGrowth, in the built-in scenario with the whole stack and a 1 s step:\n\n" + markdown(all.growth(), aligned) +
		"\nNetem and kernel MPLS, beside Mininet in the same virtual machine (row `vm`). Only the ratios count:\n\n" +
		markdown(guest.lines, aligned)
	if !aligned { // the page names its machine in prose
		return text
	}
	return text + "\nWhere each row was measured, and the share of that machine which went to other work meanwhile:\n\n" +
		markdown(all.conditions(), aligned)
}

func (all records) growth() [][]string {
	lines := [][]string{
		{
			"aircraft", "start, s", "its processor time, s", "cores in flight",
			"MB each", "steps late at p99, ms", "teardown, s",
		},
	}
	for _, size := range append(slices.Clone(growthSizes), largeSize) {
		r := all["growth"]
		if size == largeSize {
			r = all["large"]
		}
		if r == nil {
			continue
		}
		line := []string{fmt.Sprint(size)}
		for _, name := range []string{"up s", "up CPU s", "cores", "MB", "late p99 ms", "down s"} {
			line = append(line, r.Samples[fmt.Sprint(size, " ", name)].spread(""))
		}
		lines = append(lines, line)
	}
	return lines
}

func (all records) conditions() [][]string {
	lines := [][]string{{"row", "day", "machine", "other work", "notes"}}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		r := all[name]
		lines = append(lines, []string{
			name, r.Began.Format("2006-01-02"), fmt.Sprintf("%d cores of %s, Linux %s", r.Cores, r.CPU, r.Kernel),
			fmt.Sprintf("%.0f%%", 100*r.OtherWork), strings.Join(r.Notes, "; "),
		})
	}
	return lines
}

// markdown lays out lines, of which the first is the header.
func markdown(lines [][]string, aligned bool) string {
	lines = slices.Insert(lines, 1, slices.Repeat([]string{"---"}, len(lines[0])))
	widths := make([]int, len(lines[0]))
	for _, line := range lines {
		for i, cell := range line[:len(line)-1] {
			if aligned {
				widths[i] = max(widths[i], utf8.RuneCountInString(cell))
			}
		}
	}
	var table strings.Builder
	for _, line := range lines {
		for i, cell := range line {
			fmt.Fprintf(&table, "| %-*s ", widths[i], strings.ReplaceAll(cell, "|", `\|`))
		}
		table.WriteString("|\n")
	}
	return table.String()
}
