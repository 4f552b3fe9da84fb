package analysis

import (
	"encoding/json"
	"slices"
	"strings"
)

// Notes are the ways in which the figures of a row rest on partial evidence. The zero value says that they
// do not. In JSON they are a list of names, which the Legend of the Result explains.
type Notes uint32

const (
	noteSourceQueue Notes = 1 << iota
	noteRefused
	noteEndUnseen
	noteStopped
	noteMissed
	noteSnapLength
	noteAbsent
	noteLive
	noteFiltered
	noteForeign
	noteUnreadable
	noteLargeSends
	noteFragments
	noteUntimed
	noteReceiver
	noteListsCut
	noteOtherFlows
	noteOmni
	noteCoded
	noteChanged
)

// noteTexts are in the order of the bits. The names are stable.
var noteTexts = []struct{ name, meaning string }{
	{"source queue not captured",
		"packets count, and are timed, from their first frame, so loss and delay in the sender's own queue are left out"},
	{"sends refused", "the sender paused or stopped while it had no route; " +
		"what its kernel refused to send is not counted, except between two pings"},
	{"end not captured", "the flow ends in an outage, and only its run's folder shows how many more packets were sent"},
	{"capture ended early", "the capture stopped or its file is cut off, so the figures cover only the time before that"},
	{"frames missed", "the capture missed frames, so counts may be low"},
	{"snap length", "the snap length cut off headers or messages that these figures need"},
	{"aircraft not captured", "there is no capture of an aircraft that these figures depend on"},
	{"live capture", "the capture began after the testbed did, and covers only the time that it ran"},
	{"filtered capture", "the capture has a filter, or not every beam, so counts may be low and it proves no loss"},
	{"foreign capture", "the file is not as airbed wrote it: it shows packets passing, and proves no loss"},
	{"unreadable frames", "the file has encrypted, damaged or unknown frames, which may belong here"},
	{"large packets", "some are over 1,500 bytes; " +
		"if a host captured them before segmentation or after merging, each stands for several"},
	{"fragments", "each IP fragment counts as a packet, so the share of whole datagrams lost is higher"},
	{"not all timed", "the delay leaves out over 1% of the packets received"},
	{"receiver disagrees", "the flow's receiver counted another number of packets; see summary.json"},
	{"lists cut", "the flow has more paths or outages than are listed"},
	{"flow limit", "there are more flows than are listed"},
	{"omni queue", "frames count as they are handed to the radio: with those that its queue drops, and without its repeats"},
	{"coded data", "CAOR's frames mix control with the packets of flows, which are not followed; see summary.json"},
	{"aircraft changed", "a program changed an aircraft's beams or queues, so load and causes of loss may mislead, " +
		"and its kernel may have discarded packets that count as received; see the warnings in summary.json"},
}

func (n Notes) when(condition bool) Notes {
	if condition {
		return n
	}
	return 0
}

func (n Notes) names() []string {
	names := []string{}
	for bit, text := range noteTexts {
		if n&(1<<bit) != 0 {
			names = append(names, text.name)
		}
	}
	return names
}

// String gives the names, as in "frames missed; snap length".
func (n Notes) String() string { return strings.Join(n.names(), "; ") }

// MarshalJSON gives the list of names.
func (n Notes) MarshalJSON() ([]byte, error) { return json.Marshal(n.names()) }

// UnmarshalJSON reads a list of names, and passes over those of later releases.
func (n *Notes) UnmarshalJSON(data []byte) error {
	var names []string
	err := json.Unmarshal(data, &names)
	*n = 0
	for bit, text := range noteTexts {
		*n |= Notes(1 << bit).when(slices.Contains(names, text.name))
	}
	return err
}

// legend explains the notes that a result has.
func (r *Result) legend() map[string]string {
	var all Notes
	for _, f := range r.Flows {
		all |= f.Notes
	}
	for _, l := range r.Links {
		all |= l.Notes
	}
	for _, c := range r.Control {
		all |= c.Notes
	}
	for _, c := range r.Changes {
		all |= c.Notes
	}
	legend := map[string]string{}
	for bit, text := range noteTexts {
		if all&(1<<bit) != 0 {
			legend[text.name] = text.meaning
		}
	}
	return legend
}

// noteCaptures finds what is wrong with each node's capture, and with the captures as a whole.
func (a *analyzer) noteCaptures() {
	stopped := a.captureStopped()
	for _, t := range a.taps {
		u, foreign := t.unread, t.node.aircraft < 0
		t.node.notes |= noteMissed.when(foreign && t.missed > 0) | noteForeign.when(foreign) |
			noteUnreadable.when(u.linkType+u.encrypted+u.damaged > 0) | noteSnapLength.when(u.cut > 0)
	}
	for _, n := range a.nodes {
		n.notes |= noteStopped.when(n.captured && (stopped || n.endedEarly())) | noteAbsent.when(!n.captured) |
			noteLive.when(n.header.Live) | noteFiltered.when(n.header.Partial)
		if n.captured || len(n.links) > 0 {
			a.notes |= n.notes
		}
		n.notes |= noteChanged.when(a.summary != nil && slices.ContainsFunc(a.summary.Warnings, func(w string) bool {
			return strings.HasPrefix(w, n.name+": a program ")
		}))
	}
	a.notes |= noteMissed.when(a.missed() > 0)
}

func (a *analyzer) flowNotes(f *flow) Notes {
	var notes Notes
	for _, n := range []*node{f.from, f.to} {
		if n != nil {
			notes |= n.notes
		}
	}
	for _, u := range f.uses {
		notes |= u.link.from.notes | u.link.to.notes
	}
	for t := f.longest; t != nil && t.node != nil; t = t.before {
		notes |= t.node.notes
	}
	if f.from == nil && f.longest == nil {
		notes |= a.notes &^ noteMissed
	}
	a.notePause(f, a.now)
	r, timed := &f.totals, f.delays.Count()
	missed := a.missedBetween(f.start-second, f.end+second)
	// Without its modems' messages, the cause of a loss is a guess.
	causeUnsure := slices.ContainsFunc(f.losses, func(l lossCount) bool { return l.at.dlepTruncated })
	return notes | noteMissed.when(missed) | noteSnapLength.when(f.numbersTruncated || causeUnsure) |
		noteSourceQueue.when(f.unqueued > 0 && (!f.stamps || f.fromAir)) |
		noteRefused.when(f.refused) | noteEndUnseen.when(a.endUnseen(f)) |
		noteLargeSends.when(f.large) | noteFragments.when(f.fragments) |
		noteUntimed.when(timed > 0 && 100*(r.Received-timed) > r.Received) |
		noteReceiver.when(f.receiverDisagrees) | noteListsCut.when(f.outagesDropped || len(f.paths) > maxPaths) |
		noteOtherFlows.when(a.unlisted > 0)
}

// endUnseen tells whether a scenario's flow may have sent packets after the last that the captures show.
func (a *analyzer) endUnseen(f *flow) bool {
	return f.stamps && a.summary == nil &&
		(f.endsInLoss || f.target != nil && a.partitioned(f.source, f.target, f.lastSent+second/4))
}

func (a *analyzer) linkNotes(l *link) Notes {
	return l.from.notes | l.to.notes | a.notes&noteMissed |
		noteSnapLength.when(l.from.dlepTruncated) | noteOmni.when(l.to == a.omni)
}

func (a *analyzer) controlNotes(key protocolKey, count *protocolCount) Notes {
	// Control traffic is only counted, which a foreign capture does as well as ours.
	return a.notes&^noteForeign | noteOmni.when(count.overOmni) | noteCoded.when(key.name == "caor")
}

func (a *analyzer) changeNotes(c *change) Notes {
	missed := a.missedBetween(c.at, max(c.at, c.heard)+lsaRetransmit)
	return a.notes&^noteMissed | noteMissed.when(missed) |
		noteSnapLength.when(a.routingTruncated || c.ends[0].dlepTruncated || c.ends[1].dlepTruncated)
}
