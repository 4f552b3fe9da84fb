package sweep

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/strict"
)

const (
	defaultSeeds = 5
	maxTrials    = 10_000
)

var keys = []string{"title", "scenario", "set", "schemes", "parameter", "values", "seeds", "metrics", "cores", "tolerance"}

// A definition is what a sweep's file says.
type definition struct {
	title, scenario string
	common          []setting
	schemes         []scheme
	parameter       string
	values          []setting // of the parameter
	seeds           []uint64
	metrics         []choice
	cores           float64
	tolerance       time.Duration
}

// A setting is one --set, and where the file has it.
type setting struct{ place, path, value string }

type scheme struct {
	name     string
	settings []setting
}

func (f *file) definition() (*definition, error) {
	d := &definition{title: filepath.Base(f.path), schemes: []scheme{{name: "scenario"}}, seeds: firstSeeds(defaultSeeds)}
	var values *yaml.Node
	for _, e := range f.keys() {
		switch n := e.value; e.key.Value {
		case "title":
			d.title = f.word(n)
		case "scenario":
			if d.scenario = f.word(n); !filepath.IsAbs(d.scenario) {
				d.scenario, _ = filepath.Abs(filepath.Join(filepath.Dir(f.path), d.scenario))
			}
		case "set":
			d.common = f.settings(n)
		case "schemes":
			d.schemes = f.schemes(n)
		case "parameter":
			d.parameter = f.word(n)
		case "values":
			values = n
		case "seeds":
			d.seeds = f.seeds(n)
		case "metrics":
			for _, item := range f.list(n) {
				d.metrics = append(d.metrics, f.metric(item))
			}
		case "cores":
			if d.cores, _ = strconv.ParseFloat(strings.TrimSpace(f.word(n)), 64); !(d.cores >= 0.01 && d.cores <= 4096) {
				f.fail(n, "cores is how many processors one run keeps busy, from 0.01 to 4096; "+
					"leave it out to run one at a time")
			}
		case "tolerance":
			if d.tolerance, _ = scenario.ParseDuration(f.word(n)); d.tolerance < time.Millisecond {
				f.fail(n, "tolerance is a time of 1ms or more, like 5ms")
			}
		case "aircraft", "flows", "tracks", "links", "radio", "duration":
			f.fail(e.key, "%q is a scenario's key; a sweep names its scenario, as in `scenario: FILE`, "+
				"and changes it under `set`", e.key.Value)
		default:
			f.fail(e.key, "a sweep has no key %.40q; %s", e.key.Value, strict.Suggest(e.key.Value, keys, "its keys are"))
		}
	}
	switch {
	case (values == nil) != (d.parameter == ""):
		f.fail(f.root, "parameter and values go together, like `parameter: radio.range` and `values: [100km, 200km]`")
	case values == nil:
		d.values = []setting{{}}
	default:
		for _, item := range f.list(values) {
			d.values = append(d.values, setting{f.place(item), d.parameter, f.text(item)})
		}
	}
	if trials := len(d.schemes) * len(d.values) * len(d.seeds); trials > maxTrials {
		f.fail(f.root, "schemes, values and seeds make %d runs, and a sweep may have %d; split it", trials, maxTrials)
	}
	if d.metrics == nil {
		d.metrics = []choice{{metric: metrics[0]}, {metric: metrics[1]}, {metric: metrics[2]}}
	}
	f.checkOverlap(d)
	return d, f.err
}

// keys gives the sweep's own keys in lower case. As in a scenario, one without a value is as if left out.
func (f *file) keys() (stated []entry) {
	lines := map[string]int{}
	for _, e := range f.entries(f.root, "") {
		key := strings.ToLower(strings.TrimSpace(e.key.Value))
		if line, given := lines[key]; given {
			f.fail(e.key, "%.40q is already given on line %d; keep one", e.key.Value, line)
		}
		lines[key], e.key.Value = e.key.Line, key
		if e.value.Tag != "!!null" || !slices.Contains(keys, key) {
			stated = append(stated, e)
		}
	}
	return stated
}

// checkOverlap refuses settings that would silently cancel each other.
func (f *file) checkOverlap(d *definition) {
	sets := func(path string) bool {
		return slices.ContainsFunc(d.schemes, func(s scheme) bool {
			return slices.ContainsFunc(s.settings, func(s setting) bool { return strings.EqualFold(s.path, path) })
		})
	}
	if sets(d.parameter) {
		f.fail(f.root, "both a scheme and the parameter set %s; keep one", d.parameter)
	}
	if sets("seed") || strings.EqualFold(d.parameter, "seed") ||
		slices.ContainsFunc(d.common, func(s setting) bool { return strings.EqualFold(s.path, "seed") }) {
		f.fail(f.root, "each run gets its seed from the key seeds; list them there")
	}
}

func (f *file) settings(n *yaml.Node) (all []setting) {
	for _, e := range f.entries(n, "{radio.range: 150km}") {
		all = append(all, setting{f.place(e.key), e.key.Value, f.text(e.value)})
	}
	return all
}

// schemes reads names with their settings, or a list of schedulers, update schemes and stacks.
func (f *file) schemes(n *yaml.Node) (all []scheme) {
	if n.Kind == yaml.MappingNode && len(n.Content) > 0 {
		for _, e := range f.entries(n, "") {
			all = append(all, scheme{e.key.Value, f.settings(e.value)})
		}
		return all
	}
	for _, item := range f.list(n) {
		if name := f.word(item); f.err == nil {
			key := keyOf(name)
			if key == "" {
				f.fail(item, "%q is no scheduler, update scheme or stack; "+
					"for a scheme of your own, write `schemes: {NAME: {KEY: VALUE}}`", name)
			}
			all = append(all, scheme{name, []setting{{f.place(item), key, name}}})
		}
	}
	return all
}

// keyOf finds the scenario key that takes a name as its value.
func keyOf(name string) string {
	for _, key := range []string{"scheduler", "update", "stack"} {
		s := scenario.Builtin()
		s.Omni = &scenario.Omni{} // which some stacks need
		if s.Set(key, name) == nil && s.Validate() == nil {
			return key
		}
	}
	return ""
}

func (f *file) seeds(n *yaml.Node) (seeds []uint64) {
	for _, item := range f.list(n) {
		seed, err := strconv.ParseUint(strings.TrimSpace(f.word(item)), 10, 64)
		if count := item == n; err != nil || count && (seed < 1 || seed > maxTrials) {
			f.fail(item, "seeds is a count from 1 to %d, or a list of whole numbers like [1, 2, 3]", maxTrials)
		} else if count {
			return firstSeeds(int(seed))
		} else if slices.Contains(seeds, seed) {
			f.fail(item, "%d is listed twice; keep one", seed)
		}
		seeds = append(seeds, seed)
	}
	return seeds
}

func firstSeeds(count int) (seeds []uint64) {
	for i := range count {
		seeds = append(seeds, uint64(i+1))
	}
	return seeds
}
