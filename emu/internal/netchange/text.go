package netchange

import (
	"slices"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/nodes/addr"
)

// A change is a set of things that programs did to a subject.
type change uint32

const (
	deleted change = 1 << iota
	moved
	rootReplaced
	queuesChanged
	filtersDeleted
	takenDown
	renamed
	addressRemoved
	macChanged
	mtuChanged
	enslaved
	routesDeleted
	rulesDeleted
	neighboursDeleted
	nftablesDeleted
)

func (c change) when(condition bool) change {
	if condition {
		return c
	}
	return 0
}

const (
	leftAlone = "airbed leaves it so"
	rateInAir = "airbed leaves that in place and enforces the link's rate in the air, " +
		"behind one more buffer without priorities, " +
		"whose waits and drops the captures show as the link's delay, load and loss"
	noRestart   = "on-board processes that look for it by name cannot restart"
	notRestored = "airbed does not put them back, " +
		"and traffic that needs them is lost until the stack next installs them"
	omniRateHolds  = "airbed leaves that in place, and the channel's own rate and queue still hold"
	lostWhileDown  = "frames to it are lost while it is down, which the air's counters do not show"
	keepsName      = "airbed still shapes it and calls it @, but " + noRestart
	longFramesLost = "airbed still shapes it, and frames that are too long for it are lost when they arrive"
	mayNotReach    = "airbed still shapes it, but its frames may not reach the on-board processes"
)

// changeTexts say what was done, with @ for the interface, and what follows: on a beam, on omni0 and on anything else.
var changeTexts = []struct {
	change
	act, beam, omni, other string
}{
	{change: deleted, act: "deleted @",
		beam:  "its links carry nothing, the air's counters leave out its frames, and " + noRestart,
		omni:  "the aircraft is off that channel, and " + noRestart,
		other: "traffic through it is lost, and airbed makes it again only if it belongs to a process that restarts"},
	{change: moved, act: "moved @ to another namespace",
		beam: "airbed still enforces the link's rate in the air, without priorities, " +
			"but cannot count its queue's drops, and " + noRestart,
		omni: "airbed still carries its frames, but " + noRestart, other: leftAlone},
	{change: rootReplaced, act: "replaced or deleted the root qdisc of @",
		beam: rateInAir + "; the drops that the old qdisc counted are missing from the air's counters",
		omni: omniRateHolds, other: leftAlone},
	{change: queuesChanged, act: "changed the classes, qdiscs or filters under the root of @",
		beam: rateInAir + "; a queue that the program set is not emptied when the link ends",
		omni: omniRateHolds, other: leftAlone},
	{change: filtersDeleted, act: "deleted the clsact qdisc or airbed's filters on @",
		other: "what they did there for the data plane or the capture has stopped, " +
			"and only a switch that restarts adds its own again"},
	{change: takenDown, act: "took @ down",
		beam:  lostWhileDown + ", and the routes that went with it come back only when the stack next installs them",
		omni:  lostWhileDown,
		other: "airbed does not bring it up, nor put back the routes that went with it"},
	{change: renamed, act: "renamed @ to $", beam: keepsName, omni: keepsName, other: leftAlone},
	{change: addressRemoved, act: "removed airbed's address from @",
		beam:  "airbed still shapes it, but routing and DLEP go on using the old address",
		omni:  "airbed still shapes it, but routing goes on using the old address",
		other: "airbed's routes and flows go on using the old address"},
	{change: macChanged, act: "changed the MAC address of @",
		beam: "airbed still shapes it, but its modem and neighbours go on sending to the old address",
		omni: "airbed still shapes it, but its neighbours go on sending to the old address", other: leftAlone},
	{change: mtuChanged, act: "changed the MTU of @", beam: longFramesLost, omni: longFramesLost, other: leftAlone},
	{change: enslaved, act: "gave @ a master", beam: mayNotReach, omni: mayNotReach, other: leftAlone},
	{change: routesDeleted, act: "deleted the testbed's routes", other: notRestored},
	{change: rulesDeleted, act: "deleted the testbed's routing rules", other: notRestored},
	{change: neighboursDeleted, act: "deleted the testbed's neighbour entries",
		other: "the kernel falls back on ARP for them"},
	{change: nftablesDeleted, act: "deleted the data plane's nftables",
		other: "airbed adds them again only when the switch restarts, " +
			"and until then no traffic is steered onto the controller's paths"},
}

// describe says what has been done since the last warning, and what airbed does about it.
func (s *subject) describe() string {
	unreported := s.done &^ s.reported
	if gone := unreported & (deleted | moved); gone != 0 {
		unreported = gone // the kernel did the rest on the way
	} else if unreported&rootReplaced != 0 {
		unreported &^= queuesChanged
	}
	var acts, effects []string
	for _, text := range changeTexts {
		if unreported&text.change == 0 {
			continue
		}
		effect := text.other
		if s.isBeam() && text.beam != "" {
			effect = text.beam
		} else if s.built.Name == addr.OmniName && text.omni != "" {
			effect = text.omni
		}
		if acts = append(acts, text.act); !slices.Contains(effects, effect) {
			effects = append(effects, effect)
		}
	}
	line := "a program " + strings.Join(acts, " and ") + "; " + strings.Join(effects, "; ")
	return strings.NewReplacer("@", s.built.Name, "$", strconv.Quote(s.newName)).Replace(line)
}
