package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// A table collects its lines from the records.
type table struct {
	records records
	prefix  string // of the rows' names
	lines   [][]string
	missing []string // rows that the next line lacks
}

// get gives a row's series, and remembers if there is none.
func (s *table) get(row, name string) series {
	if r := s.records[s.prefix+row]; r != nil && len(r.Samples[name]) > 0 {
		return r.Samples[name]
	}
	if !slices.Contains(s.missing, row) {
		s.missing = append(s.missing, row)
	}
	return nil
}

// line adds a measurement and its verdict. Without a target there is none.
func (s *table) line(what, measured, target string, met bool) {
	verdict := map[bool]string{true: "met", false: "**missed**"}[met]
	if len(s.missing) > 0 {
		measured, verdict = "not measured; rows: "+strings.Join(s.missing, ", "), ""
	} else if target == "" {
		verdict = ""
	}
	s.lines, s.missing = append(s.lines, []string{what, measured, target, verdict}), nil
}

func (s *table) faster(what, ours, mininets string, wanted float64) {
	a, b := s.get("start", ours), s.get("mininet", mininets)
	ratio := b.median() / a.median()
	s.line(what, fmt.Sprintf("**%s×**: %s against %s", figure(ratio), a.spread(" s"), b.spread(" s")),
		fmt.Sprint(wanted, "× Mininet"), ratio >= wanted)
}

func (s *table) changes(shaper string) {
	against := func(whose, row, name string, wanted float64) {
		ours, theirs := s.get("changes", shaper+" links/s"), s.get(row, name)
		ratio := ours.median() / theirs.median()
		s.line("link changes a second, "+shaper,
			fmt.Sprintf("**%s×**: %s against %s", figure(ratio), ours.spread(""), theirs.spread("")),
			fmt.Sprint(wanted, "× ", whose), ratio >= wanted)
	}
	against("Mininet", "mininet", "links/s", 500)
	against("the bare loop", "changes", "bare "+shaper+" links/s", 0.5)
}

func (s *table) againstMininet(size string) {
	s.faster(size+", `stack: none`, until traffic flows", "none up s", "up s", 20)
	s.faster("the same with the whole stack, until converged", "sdabn up s", "up s", 5)
	s.faster("teardown, `stack: none`", "none down s", "down s", 5)
	s.faster("teardown, whole stack", "sdabn down s", "down s", 5)
	s.changes("relay")
	if r := s.records[s.prefix+"changes"]; r != nil && r.Samples["netem links/s"] != nil {
		s.changes("netem")
	}
}

func (s *table) fleets() {
	late, worst := s.get("real", "100 late p99 ms"), s.get("real", "100 late max ms")
	s.line("100 real aircraft, whole stack, 100 ms step, 5 minutes",
		fmt.Sprintf("steps %s late at p99, %s ms at most", late.spread(" ms"), figure(worst.quantile(1))),
		"under 10 ms at p99", late.median() < 10)

	late, kept := s.get("large", "250 late p99 ms"), s.get("large", "250 kept up")
	delivered := s.get("large", "250 delivered %")
	s.line("250 aircraft, whole stack, 1 s step",
		fmt.Sprintf("steps %s late at p99; flows delivered %s", late.spread(" ms"), delivered.spread("%")),
		"keeps up; 99% of each flow", kept.quantile(0) == 1 && delivered.quantile(0) >= 99)

	each := s.get("large", "250 MB")
	s.line("memory for each of 250 aircraft (PSS)", each.spread(" MB"), "20 MB", each.median() <= 20)

	var first, early, last float64
	if minutes := s.get("memory", "MB"); len(minutes) > memoryMinutes {
		first, early, last = minutes[0], minutes[5:11].median(), minutes[memoryMinutes-5:].median()
	}
	s.line("memory for each of 25 aircraft, over 30 minutes",
		fmt.Sprintf("%s MB at the start, %s in minutes 5–10, %s in minutes 25–30",
			figure(first), figure(early), figure(last)),
		"20 MB; no growth (2%)", last > 0 && last <= 20 && last <= 1.02*early)
}

func (s *table) fidelity() {
	for _, tool := range []string{"capture", "ping"} {
		added := s.get("delay", tool+" µs")
		s.line("added delay for each hop, by "+tool, fmt.Sprintf("%s µs at p50, %s µs at p99 (n=%d)",
			figure(added.median()), figure(added.quantile(0.99)), len(added)),
			"100 µs, 500 µs", math.Abs(added.median()) <= 100 && added.quantile(0.99) <= 500)
	}
	for _, rate := range rates {
		share := s.get("rate", fmt.Sprint(rate, " %"))
		s.line(fmt.Sprintf("rate, %v/s", rate), share.spread("%"), "within 3%", math.Abs(share.median()-100) <= 3)
	}
	for _, loss := range lossPercents {
		sent, lost := s.get("loss", fmt.Sprint(loss, "% sent")).median(), s.get("loss", fmt.Sprint(loss, "% lost")).median()
		var fewest, most float64
		if sent > 0 {
			fewest, most = binomialInterval(sent, 1-math.Pow(1-loss/100, 2))
		}
		s.line(fmt.Sprintf("loss, %v%% each way", loss),
			fmt.Sprintf("%.0f of %.0f round trips; the interval is %.0f–%.0f", lost, sent, fewest, most),
			"binomial 99% interval", fewest <= lost && lost <= most)
	}
	share := s.get("tcp", "labelled %")
	s.line("TCP over a 1 Gbit/s beam under a label, and a second hop", share.spread("%"), "90% of the line's goodput",
		share.median() >= 90)
	s.line("the same while every frame is captured", s.get("tcp", "captured %").spread("%"), "", false)
	s.line("the same beam alone, where no label is left", s.get("tcp", "plain %").spread("%"), "", false)
}

func (s *table) algorithms() {
	steps := s.get("plan", "steps/s")
	s.line("`plan`, 1,000 aircraft", steps.spread(" steps a second"), "100", steps.median() >= 100)
	took := s.get("mrp-ts", "ms")
	s.line("MRP-TS, one flow on 250 aircraft", took.spread(" ms"), "5 ms", took.median() <= 5)
}
