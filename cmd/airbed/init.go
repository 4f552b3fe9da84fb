package main

import (
	_ "embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/emu/scenario"
)

//go:embed init.yaml
var starterTemplate string

// starterScenario has its lists of choices from the tables, so that they cannot go stale.
var starterScenario = strings.NewReplacer(
	"{{stacks}}", describeChoices("stack"),
	"{{schedulers}}", describeChoices("scheduler"),
	"{{updates}}", strings.Join(planners.Names(), ", "),
).Replace(starterTemplate)

// describeChoices gives one comment line for each value of a key. The template has the first line's #.
func describeChoices(key string) string {
	var lines []string
	for _, choice := range scenario.Choices(key) {
		lines = append(lines, fmt.Sprintf("- %-10s %s", choice.Name, choice.Summary))
	}
	return strings.Join(lines, "\n# ")
}

func init() { register(newInit) }

func newInit() *cobra.Command {
	return &cobra.Command{
		Use:     "init [FILE]",
		Short:   "Write a commented scenario to start from",
		GroupID: groupStart,
		Long: `Init writes a small scenario that runs as it is, with the other keys in comments.
FILE is scenario.yaml unless given, and - is standard output. A file that exists is left alone.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			path := append(args, "scenario.yaml")[0]
			if path == "-" {
				_, err := io.WriteString(c.OutOrStdout(), starterScenario)
				return err
			}
			if err := writeStarter(path); err != nil {
				return err
			}
			progress(c, "wrote %s; see its links with `airbed plan %[1]s`, and fly it with `airbed run %[1]s`", path)
			return nil
		},
	}
}

func writeStarter(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return badInput(fmt.Errorf("%s exists; name a new file, as in `airbed init other.yaml`", path))
	}
	if err != nil {
		return badInput(fmt.Errorf("%w; name a file in a folder that you can write to", err))
	}
	_, err = file.WriteString(starterScenario)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
