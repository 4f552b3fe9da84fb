package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/scenario"
)

// nameFlag gives a command, and those under it, --name.
func nameFlag(c *cobra.Command) *string {
	name := c.PersistentFlags().String("name", cmp.Or(os.Getenv("AIRBED_TESTBED"), emu.DefaultName),
		"the testbed's `NAME`, to run several side by side; $AIRBED_TESTBED changes the default")
	_ = c.RegisterFlagCompletionFunc("name", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return emu.Names(), cobra.ShellCompDirectiveNoFileComp
	})
	return name
}

// A liveRun is a command's work on a live testbed.
type liveRun func(c *cobra.Command, testbed *emu.Testbed, args []string) error

// onTestbed finds the testbed that --name names before it runs the work.
func onTestbed(work liveRun) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) error {
		testbed, err := emu.Open(c.Flag("name").Value.String())
		if err != nil {
			return err
		}
		return work(c, testbed, args)
	}
}

// completeAircraft completes the first so many arguments with aircraft's names.
func completeAircraft(count int) cobra.CompletionFunc {
	return func(c *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		if len(args) >= count {
			return nil, cobra.ShellCompDirectiveDefault
		}
		if testbed, err := emu.Open(c.Flag("name").Value.String()); err == nil {
			if status, err := testbed.Status(c.Context()); err == nil {
				names = aircraftNames(status)
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

// startFlags are the flags that run and up share.
type startFlags struct {
	*scenarioFlags
	name    *string
	options emu.Options
}

func addStartFlags(c *cobra.Command) *startFlags {
	f := &startFlags{scenarioFlags: addScenarioFlags(c), name: nameFlag(c)}
	flags := c.Flags()
	flags.Float64Var(&f.options.Speed, "speed", 1, "fly `X` times faster than real time; links and flows keep their rates")
	flags.StringVar(&f.options.Shaper, "shaper", "auto", "what delays and loses frames: auto, netem or relay")
	flags.StringVar(&f.options.Dataplane, "dataplane", "auto", "what forwards under labels: auto, mpls, ebpf or user")
	flags.StringVar(&f.options.Out, "out", "",
		"write the run to `DIR`, which must be new or empty (default: a new folder in runs/)")
	_ = c.MarkFlagDirname("out")
	_ = c.RegisterFlagCompletionFunc("shaper",
		cobra.FixedCompletions([]string{"auto", "netem", "relay"}, cobra.ShellCompDirectiveNoFileComp))
	_ = c.RegisterFlagCompletionFunc("dataplane",
		cobra.FixedCompletions([]string{"auto", "mpls", "ebpf", "user"}, cobra.ShellCompDirectiveNoFileComp))
	return f
}

// start builds the testbed, and says what it is made of.
func (f *startFlags) start(c *cobra.Command, world *scenario.World) (*emu.Testbed, error) {
	if f.options.Speed == 0 {
		return nil, badInput(errors.New("--speed 0 would never end; 'airbed up --paused' holds the clock"))
	}
	options, began := f.options, time.Now()
	options.Name = *f.name
	options.Progress = func(line string) { progress(c, "%s", line) }
	if options.Out == "" {
		options.Out = newRunFolder(options.Name)
	}
	testbed, err := emu.Start(c.Context(), world, options)
	if err != nil {
		return nil, err
	}
	if status, err := testbed.Status(c.Context()); err == nil {
		progress(c, "ready in %.1f s: %d aircraft, %d links, shaper %s, data plane %s",
			time.Since(began).Seconds(), len(status.Aircraft), len(status.Links), status.Shaper, status.Dataplane)
	}
	return testbed, nil
}

// newRunFolder names a folder by the time, so that runs sort in order.
func newRunFolder(name string) string {
	base := filepath.Join("runs", time.Now().Format("20060102-150405"))
	if name != emu.DefaultName {
		base += "-" + name
	}
	for n, path := 2, base; ; n++ {
		if _, err := os.Lstat(path); err != nil {
			return path
		}
		path = fmt.Sprint(base, "-", n)
	}
}
