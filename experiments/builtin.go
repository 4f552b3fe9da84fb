package experiments

import (
	"maps"
	"slices"

	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// A part defines an experiment, or some figures of one, in full or for a quick look.
type part func(quick bool) lab.Experiment

// Each paper's file fills these.
var (
	summaries = map[string]string{}
	parts     = map[string][]part{}
)

func register(name, summary string, define part) {
	summaries[name] = summary
	parts[name] = slices.Insert(parts[name], 0, define)
}

// extend adds figures to an experiment that another file registers.
func extend(name string, define part) { parts[name] = append(parts[name], define) }

// A Builtin is a paper's evaluation.
type Builtin struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

// Builtins lists the experiments that Run knows by name.
func Builtins() []Builtin {
	list := []Builtin{}
	for _, name := range slices.Sorted(maps.Keys(summaries)) {
		list = append(list, Builtin{name, summaries[name]})
	}
	return list
}

func builtin(name string, quick bool) lab.Experiment {
	e := parts[name][0](quick)
	for _, define := range parts[name][1:] {
		e.Add(define(quick))
	}
	return e
}
