package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/emu/web"
)

// mapFlags are the files to which plan draws.
type mapFlags struct{ html, kml string }

func addMapFlags(c *cobra.Command, rivals ...string) *mapFlags {
	f := new(mapFlags)
	c.Flags().StringVar(&f.html, "html", "", "write a map with a time slider to `FILE`, or - for standard output")
	c.Flags().StringVar(&f.kml, "kml", "", "write the tracks and links for Google Earth to `FILE`, or -")
	for _, rival := range rivals {
		c.MarkFlagsMutuallyExclusive("html", rival)
		c.MarkFlagsMutuallyExclusive("kml", rival)
	}
	return f
}

func (f *mapFlags) wanted() bool { return f.html != "" || f.kml != "" }

func (f *mapFlags) write(c *cobra.Command, world *scenario.World, args []string) error {
	if err := f.check(world, args); err != nil {
		return badInput(err)
	}
	plan, err := web.NewPlan(c.Context(), world, func(line string) { progress(c, "%s", line) })
	if err != nil {
		return err
	}
	return errors.Join(writeMap(c, f.html, plan.WriteHTML), writeMap(c, f.kml, plan.WriteKML))
}

// check refuses, before the planning, what could not be written or would destroy an input.
func (f *mapFlags) check(world *scenario.World, args []string) error {
	if filepath.Clean(f.html) == filepath.Clean(f.kml) {
		return fmt.Errorf("--html and --kml both name %s", f.html)
	}
	for i, name := range world.Names() {
		if f.kml != "" && !world.Positioned(i) {
			return fmt.Errorf("--kml needs positions, and %s has none; --html draws the links without them", name)
		}
	}
	inputs := slices.Clone(args)
	for _, source := range world.Scenario.Tracks {
		inputs = append(inputs, source.File)
	}
	for _, path := range []string{f.html, f.kml} {
		if !exists(filepath.Dir(path)) {
			return fmt.Errorf("%s: there is no folder %s", path, filepath.Dir(path))
		}
		target, _ := os.Stat(path)
		for _, input := range inputs {
			if source, err := os.Stat(input); err == nil && os.SameFile(source, target) {
				return fmt.Errorf("%s is an input of this plan; choose another name", path)
			}
		}
	}
	return nil
}

func writeMap(c *cobra.Command, path string, write func(io.Writer) error) error {
	switch path {
	case "":
		return nil
	case "-":
		return write(c.OutOrStdout())
	}
	var text bytes.Buffer
	if err := write(&text); err != nil {
		return err
	}
	if err := os.WriteFile(path, text.Bytes(), 0o666); err != nil {
		return err
	}
	progress(c, "wrote %s", path)
	return nil
}
