package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/cmd/airbed/internal/doctor"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/vm"
	"github.com/airbed-net/airbed/internal/capacity"
)

func init() { register(doctorCommand) }

func doctorCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "doctor",
		GroupID: groupHost,
		Short:   "Say what this machine can do, and how to fix what it cannot",
		Long: `Try each shaper and data plane as this user, check the host's limits and the optional tools,
and give the command that fixes each fault. It changes no setting itself.

The exit status is 0 if this user can start a testbed on this kernel, and 1 if not.`,
		Args: cobra.NoArgs,
	}
	asJSON := jsonFlag(c)
	aircraft := c.Flags().Int("aircraft", 50, "judge the limits for a testbed of `N` aircraft")
	measure := c.Flags().Bool("fidelity", false, "measure delay, rate and loss on real packets instead, in about 30 s")
	c.RunE = func(c *cobra.Command, _ []string) error {
		if *aircraft < 1 || *aircraft > 1_000_000 {
			return badInput(fmt.Errorf("--aircraft is %d; give a number from 1 to 1000000", *aircraft))
		}
		if *measure {
			return checkFidelity(c, *asJSON)
		}
		host, err := thisHost(c)
		if err != nil {
			return err
		}
		report := doctor.Examine(host, *aircraft)
		if *asJSON {
			err = printJSON(c, report)
		} else {
			err = printDiagnosis(c, report)
		}
		if err == nil && !report.Usable {
			err = errors.New("this user cannot start a testbed on this kernel; fix what failed, or use 'airbed run --vm'")
		}
		return err
	}
	return c
}

func thisHost(c *cobra.Command) (doctor.Host, error) {
	host := doctor.Host{Host: capacity.ThisHost(), LookPath: exec.LookPath}
	host.Program, _ = os.Executable()
	host.Features, host.Sandbox = emu.Probe(c.Context())
	host.VM, host.VMError = vm.Probe()
	return host, c.Context().Err()
}

// printDiagnosis puts the fixes below the table, each once and on a line of its own, ready to paste.
func printDiagnosis(c *cobra.Command, report doctor.Report) error {
	rows := [][]string{{"CHECK", "STATUS", "DETAIL"}}
	var fixes []string
	checksOf := map[string][]string{}
	for _, check := range report.Checks {
		rows = append(rows, []string{check.Name, string(check.Status), check.Detail})
		if check.Fix != "" && !slices.Contains(fixes, check.Fix) {
			fixes = append(fixes, check.Fix)
		}
		checksOf[check.Fix] = append(checksOf[check.Fix], check.Name)
	}
	if err := printTable(c, rows); err != nil {
		return err
	}
	for _, fix := range fixes {
		fmt.Fprintf(c.OutOrStdout(), "\nFor %s:\n    %s\n", strings.Join(checksOf[fix], ", "), fix)
	}
	if report.Usable {
		fmt.Fprintf(c.OutOrStdout(), "\nA testbed here uses the %s shaper and the %s data plane.\n",
			report.Shaper, report.Dataplane)
	}
	return nil
}
