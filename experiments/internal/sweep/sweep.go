// Package sweep makes an experiment of a user's YAML: a scenario, run for each scheme, value of a parameter, and seed.
package sweep

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

const (
	figureID      = "1"
	progressEvery = 5 * time.Second
)

// Load reads a sweep and checks each of its variants, so that a mistake shows before anything runs.
func Load(ctx context.Context, path string, quick bool, progress func(string)) (*lab.Experiment, error) {
	f, err := read(path)
	if err != nil {
		return nil, err
	}
	d, err := f.definition()
	if err != nil {
		return nil, err
	}
	if quick {
		d.seeds = d.seeds[:min(len(d.seeds), 2)]
		if n := len(d.values); n > 3 {
			d.values = []setting{d.values[0], d.values[n/2], d.values[n-1]}
		}
	}
	var variants []*variant
	lastLine := time.Now()
	for _, value := range d.values {
		for _, scheme := range d.schemes {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if time.Since(lastLine) >= progressEvery {
				progress(fmt.Sprintf("checked %d of the sweep's %d variants", len(variants), len(d.values)*len(d.schemes)))
				lastLine = time.Now()
			}
			v := &variant{definition: d, scheme: scheme, value: value}
			if err := v.check(ctx); err != nil {
				return nil, fmt.Errorf("%w (in %s, for %s)", err, path, v)
			}
			variants = append(variants, v)
		}
	}
	e := &lab.Experiment{Title: d.title, Figures: []lab.Figure{d.figure()}}
	e.About = []string{
		fmt.Sprintf("A sweep of %s, with %d seeds for each point.",
			filepath.Base(cmp.Or(d.scenario, "the built-in scenario")), len(d.seeds)),
	}
	// Seed by seed, so that an interrupted sweep has every point, and a busy spell hits all schemes alike.
	for _, seed := range d.seeds {
		for _, v := range variants {
			e.Trials = append(e.Trials, lab.Trial{
				ID: fmt.Sprintf("%s seed %d", v, seed), Spec: v.digest, Pair: fmt.Sprint(seed),
				Cores: d.cores, Tolerance: d.tolerance,
				Run: func(ctx context.Context, b *lab.Bench) error { return v.run(ctx, b, seed) },
			})
		}
	}
	return e, nil
}

func (d *definition) figure() lab.Figure {
	figure := lab.Figure{ID: figureID, X: d.parameter}
	for _, c := range d.metrics {
		figure.Metrics = append(figure.Metrics, lab.Metric{
			Name: c.column(), Label: strings.TrimPrefix(c.flow+": "+c.label, ": "),
		})
	}
	return figure
}

// A variant is the scenario under one scheme and value.
type variant struct {
	*definition
	scheme scheme
	value  setting
	digest string // of what it resolves to
}

func (v *variant) String() string {
	if v.parameter == "" {
		return v.scheme.name
	}
	return fmt.Sprintf("%s %s=%s", v.scheme.name, v.parameter, v.value.value)
}

func (v *variant) resolve(ctx context.Context, seed uint64) (_ *scenario.World, err error) {
	s := scenario.Builtin()
	if v.scenario != "" {
		if s, err = scenario.Load(v.scenario); err != nil {
			return nil, err
		}
	}
	for _, set := range slices.Concat(v.common, v.scheme.settings, []setting{v.value}) {
		if set == (setting{}) {
			continue
		}
		if err := s.SetFrom(set.place, set.path, set.value); err != nil {
			return nil, err
		}
	}
	s.Seed = seed
	return scenario.Resolve(ctx, s)
}

func (v *variant) check(ctx context.Context) error {
	world, err := v.resolve(ctx, v.seeds[0])
	if err != nil {
		return err
	}
	var names []string
	for _, f := range world.Scenario.Flows {
		names = append(names, f.Name)
	}
	if names == nil {
		return fmt.Errorf("the scenario has no flows to measure; list some, or set auto_flows")
	}
	for _, c := range v.metrics {
		if c.flow != "" && !slices.Contains(names, c.flow) {
			return fmt.Errorf("%s: the scenario has no flow %q; it has %.200s", c.place, c.flow, strings.Join(names, ", "))
		}
	}
	v.digest, err = digest(world)
	return err
}

// digest changes with the resolved scenario, and with its track files.
func digest(world *scenario.World) (string, error) {
	text, err := world.Scenario.Marshal()
	for _, source := range world.Scenario.Tracks {
		// Resolve has read them, so what cannot be walked is a pattern or a stream.
		root, _ := filepath.EvalSymlinks(source.File)
		_ = filepath.Walk(root, func(_ string, info fs.FileInfo, err error) error {
			if err == nil && info.Mode().IsRegular() {
				text = fmt.Appendln(text, info.Size(), info.ModTime().UnixNano())
			}
			return nil
		})
	}
	return fmt.Sprintf("%x", sha256.Sum256(text)), err
}

func (v *variant) run(ctx context.Context, b *lab.Bench, seed uint64) error {
	// The files are read anew for each run, and may have been edited since the sweep began.
	again := *v
	if err := again.check(ctx); err != nil {
		return err
	} else if again.digest != v.digest {
		return fmt.Errorf("%s or its tracks changed while the sweep ran", v.scenario)
	}
	world, err := v.resolve(ctx, seed)
	if err != nil {
		return err
	}
	summary, err := b.Replay(ctx, world)
	if err != nil {
		return err
	}
	for _, c := range v.metrics {
		var flows []flow
		for i, f := range summary.Flows {
			if c.flow == "" || c.flow == f.Name {
				flows = append(flows, flow{f, world.Scenario.Flows[i]})
			}
		}
		if len(flows) > 0 {
			b.Emulated(figureID, v.scheme.name, v.value.value, c.column(), c.of(flows))
		}
	}
	return nil
}
