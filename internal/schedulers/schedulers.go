// Package schedulers is the table of built-in schedulers. Validation, messages, the schema and `airbed init` read it.
//
// To add one, write a file in controllerstub/schedule that calls register, and add a line to Table.
package schedulers

import "slices"

// The schedulers that controllerstub/internal/tdr implements.
const (
	TDR       = "tdr"
	MintRoute = "mintroute"
)

// Table lists every built-in scheduler. The first is the default.
var Table = []Scheduler{
	{Name: "mrp-ts", Summary: "splits a flow over several reliable paths", TakesPaths: true},
	{Name: "rfr", Summary: "the most reliable path, whatever its load"},
	{Name: "ecmp", Summary: "OSPF's equal-cost paths"},
	{Name: "rfc4829", Summary: "one path, with RFC 4829's preemption"},
	{Name: TDR, Summary: "by delay, reliability and trust", Monitored: true, TakesClusters: true, TakesClasses: true},
	{Name: MintRoute, Summary: "a tree of the best links to each destination", Monitored: true},
}

// A Scheduler is what the rest of airbed needs to know about one.
type Scheduler struct {
	Name    string
	Summary string // a few words, for `airbed init`

	// TakesPaths says that the key paths has an effect.
	TakesPaths bool
	// TakesClusters says that an aircraft's cluster and misbehave.lie have an effect.
	TakesClusters bool
	// TakesClasses says that a flow's class must be one that onboard.ParseClass reads.
	TakesClasses bool
	// Monitored says that every aircraft runs a forwarding monitor, which reports to the controllers.
	// Such a scheduler lives in controllerstub/internal/tdr, which receives the reports.
	Monitored bool
}

// Names lists the schedulers as scenarios name them.
func Names() (names []string) {
	for _, s := range Table {
		names = append(names, s.Name)
	}
	return names
}

// Named gives a scheduler, or for "" the default. An unknown name gives one that takes no keys.
func Named(name string) Scheduler {
	if i := slices.IndexFunc(Table, func(s Scheduler) bool { return s.Name == name || name == "" }); i >= 0 {
		return Table[i]
	}
	return Scheduler{Name: name}
}
