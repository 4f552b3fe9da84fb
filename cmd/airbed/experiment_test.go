package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/experiments"
)

func TestExperimentTableMarksAPartialMean(t *testing.T) {
	var out strings.Builder
	c := new(cobra.Command)
	c.SetOut(&out)
	must(t, printExperiment(c, &experiments.Result{Trials: 4, Averaged: 3, NotRun: 1, Rows: []experiments.Row{
		{Scheme: "whole", Runs: 2, Method: "emulated"},
		{Scheme: "part", Runs: 1, Method: "emulated", Note: "partial: 1 not run"},
	}}))
	for _, want := range []string{`METHOD +NOTE\n`, `whole.* -\n`, `part.* partial: 1 not run\n`, `0 failed, 1 not run\n`} {
		if !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}
