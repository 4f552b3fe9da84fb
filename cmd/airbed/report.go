package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/web"
)

func init() { register(reportCommand) }

func reportCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "report DIR",
		GroupID: groupStudy,
		Short:   "Write a run's report.html again",
		Long: `Write a run's report.html again, from its folder alone.

Every run ends by writing one. Use this after a crash, or to look at a run that is still going.`,
		Example: "  airbed report runs/20260301-120000",
		Args:    cobra.ExactArgs(1),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return nil, cobra.ShellCompDirectiveFilterDirs
		},
		RunE: func(c *cobra.Command, args []string) error {
			err := web.WriteReport(c.Context(), args[0], func(line string) { progress(c, "%s", line) })
			if errors.Is(err, web.ErrNoRun) {
				return badInput(err)
			} else if err != nil {
				return err
			}
			fmt.Fprintln(c.OutOrStdout(), filepath.Join(args[0], web.ReportName))
			return nil
		},
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
