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
	rateInAir = "airbed leaves that in place and enforces the link's rate in the air, behind one more buffer without priorities, " +
		"whose waits and drops the captures show as the link's delay, load and loss"
	noRestart   = "on-board processes that look for it by name cannot restart"
	notRestored = "airbed does not put them back, and traffic that needs them is lost until the stack next installs them"
)

// changeTexts say what was done, with @ for the interface, and what follows: on a beam, on omni0 and on anything else.
var changeTexts = []struct {
	change
	act, beam, omni, other string
}{
	{deleted, "deleted @",
		"its links carry nothing, the air's counters leave out its frames, and " + noRestart,
		"the aircraft is off that channel, and " + noRestart, "traffic through it is lost, and airbed makes it again only if it belongs to a process that restarts"},
	{moved, "moved @ to another namespace",
		"airbed still enforces the link's rate in the air, without priorities, but cannot count its queue's drops, and " + noRestart,
		"airbed still carries its frames, but " + noRestart, leftAlone},
	{rootReplaced, "replaced or deleted the root qdisc of @",
		rateInAir + "; the drops that the old qdisc counted are missing from the air's counters",
		"airbed leaves that in place, and the channel's own rate and queue still hold", leftAlone},
	{queuesChanged, "changed the classes, qdiscs or filters under the root of @",
		rateInAir + "; a queue that the program set is not emptied when the link ends",
		"airbed leaves that in place, and the channel's own rate and queue still hold", leftAlone},
	{change: filtersDeleted, act: "deleted the clsact qdisc or airbed's filters on @",
		other: "what they did there for the data plane or the capture has stopped, and only a switch that restarts adds its own again"},
	{change: takenDown, act: "took @ down",
		beam: "frames to it are lost while it is down, which the air's counters do not show, and the routes that went with it " +
			"come back only when the stack next installs them",
		omni:  "frames to it are lost while it is down, which the air's counters do not show",
		other: "airbed does not bring it up, nor put back the routes that went with it"},
	{renamed, "renamed @ to $", "airbed still shapes it and calls it @, but " + noRestart,
		"airbed still shapes it and calls it @, but " + noRestart, leftAlone},
	{addressRemoved, "removed airbed's address from @", "airbed still shapes it, but routing and DLEP go on using the old address",
		"airbed still shapes it, but routing goes on using the old address", "airbed's routes and flows go on using the old address"},
	{macChanged, "changed the MAC address of @", "airbed still shapes it, but its modem and neighbours go on sending to the old address",
		"airbed still shapes it, but its neighbours go on sending to the old address", leftAlone},
	{mtuChanged, "changed the MTU of @", "airbed still shapes it, and frames longer than either end takes are lost",
		"airbed still shapes it, and frames longer than either end takes are lost", leftAlone},
	{enslaved, "gave @ a master", "airbed still shapes it, but its frames may not reach the on-board processes",
		"airbed still shapes it, but its frames may not reach the on-board processes", leftAlone},
	{change: routesDeleted, act: "deleted the testbed's routes", other: notRestored},
	{change: rulesDeleted, act: "deleted the testbed's routing rules", other: notRestored},
	{change: neighboursDeleted, act: "deleted the testbed's neighbour entries", other: "the kernel falls back on ARP for them"},
	{change: nftablesDeleted, act: "deleted the data plane's nftables",
		other: "airbed adds them again only when the switch restarts, and until then no traffic is steered onto the controller's paths"},
}

// describe says what has been done since the last warning, and what airbed does about it.
func (s *subject) describe() string {
	news := s.done &^ s.told
	if gone := news & (deleted | moved); gone != 0 {
		news = gone // the kernel did the rest on the way
	} else if news&rootReplaced != 0 {
		news &^= queuesChanged
	}
	var acts, effects []string
	for _, text := range changeTexts {
		if news&text.change == 0 {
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
