package analysis

import (
	"slices"
	"strings"
)

// fileWarnings are those that bear on the frames, and not only on the figures.
func (a *analyzer) fileWarnings() []string {
	for _, file := range a.stream.Files {
		if file.Problem != nil {
			a.warn("%v", file.Problem)
		}
	}
	if a.captureStopped() || slices.ContainsFunc(a.nodes, func(n *node) bool { return n.stopped }) {
		a.warn("the capture ended before the run did; nothing after %.3f s is counted", a.seconds(a.now))
	}
	if missed := a.missed(); missed > 0 {
		a.warn("the capture missed %d frames; packets that vanish at those times count as unobserved, not lost", missed)
	}
	return a.warnings
}

func (a *analyzer) allWarnings() []string {
	a.fileWarnings()
	var absent []string
	for _, n := range a.nodes {
		endsHere := func(f *flow) bool { return f.source == n || f.target == n }
		if !n.captured && (len(n.links) > 0 || slices.ContainsFunc(a.flows, endsHere)) {
			absent = append(absent, n.name)
		}
	}
	if len(absent) > 0 {
		a.warn("there is no capture of %s; what happened there is not known", firstFew(absent))
	}
	if len(a.points) > 0 {
		a.warn("captures that are not as airbed wrote them show packets passing but prove no loss; " +
			"a delay between two is as good as their clocks")
	}
	for _, file := range a.stream.Files {
		_, reasons := a.unreadIn(file)
		for _, reason := range reasons {
			a.warn("%s: %s", file.Name, reason)
		}
	}
	if slices.ContainsFunc(a.nodes, func(n *node) bool { return n.dlepTruncated }) {
		a.warn("the snap length (capture.snaplen) cut the modems' DLEP messages, " +
			"so which links were up, and their rates, are not known")
	}
	if a.routingTruncated {
		a.warn("the snap length (capture.snaplen) cut OSPF or PCEP messages, " +
			"so times of convergence may be missing or short")
	}
	if slices.ContainsFunc(a.flows, func(f *flow) bool { return f.from != nil && f.unqueued > 0 && !f.stamps }) {
		a.warn("the captures do not show some flows' packets coming to their first queue, " +
			"so loss and delay there are left out")
	}
	if a.coded() {
		a.warn("CAOR codes packets together, so its flows are not followed, and the bytes of caor include their data")
	}
	if a.truncated > 0 {
		a.warn("%d frames end inside their headers and were not followed; a snap length of 160 keeps enough", a.truncated)
	}
	if a.unlisted > 0 {
		a.warn("only the first %d flows are listed; %d frames of others are left out", maxFlows, a.unlisted)
	}
	if a.late > 0 {
		a.warn("%d packets arrived after they had been given up, and do not count as received", a.late)
	}
	for _, f := range a.flows {
		if f.ambiguous > f.totals.Received/4 {
			a.warn("flow %s: %d packets cannot be told from others, and are left out of its delay", f.name, f.ambiguous)
		}
		if a.endUnseen(f) {
			a.warn("flow %s ends in an outage; only its run's folder shows how many more packets %s failed to send",
				f.name, f.source.name)
		}
		if f.outagesDropped {
			a.warn("flow %s: only its %d longest outages are listed", f.name, maxOutages)
		}
	}
	return append([]string{}, a.warnings...)
}

// compareWithReceivers warns where the captures contradict what a run's receivers counted.
func (a *analyzer) compareWithReceivers() {
	if a.summary == nil {
		return
	}
	for _, theirs := range a.summary.Flows {
		f := a.byFlowName[theirs.Name]
		if f == nil {
			continue
		}
		ours := &f.totals
		if theirs.Received < ours.Received || ours.Sent == theirs.Sent && theirs.Received > ours.Received+ours.Unobserved {
			f.receiverDisagrees = true
			a.warn("flow %s: the captures show %d packets arriving, but its receiver counted %d",
				theirs.Name, ours.Received, theirs.Received)
		}
	}
}

// firstFew lists the first few of many names.
func firstFew(names []string) string {
	const most = 8
	if len(names) > most {
		return strings.Join(names[:most], ", ") + " and others"
	}
	return strings.Join(names, ", ")
}
