package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/cmd/airbed/internal/fidelity"
)

func checkFidelity(c *cobra.Command, asJSON bool) error {
	report, err := fidelity.Measure(c.Context(), func(line string) { progress(c, "%s", line) })
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(c, report)
	}
	rows := [][]string{{"CHECK", "STATUS", "MEASURED", "EXPECTED"}}
	for _, f := range report.Findings {
		status := "ok"
		if !f.Met {
			status = "missed"
		}
		rows = append(rows, []string{
			f.Name, status, fmt.Sprint(f.Measured, " ", f.Unit), fmt.Sprint(f.Least, " to ", f.Most),
		})
	}
	if err := printTable(c, rows); err != nil {
		return err
	}
	verdict := "follow the model"
	if !report.Faithful {
		verdict = "stray from the model where a check was missed.\nStop other work and try again, " +
			"or keep to the rates and delays that this machine holds"
	}
	fmt.Fprintf(c.OutOrStdout(), "\nWith the %s shaper, links here %s.\n", report.Shaper, verdict)
	return nil
}
