package emu_test

import (
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
)

func TestDeletingTheCapturesFilterGivesAWarning(t *testing.T) {
	needTool(t, "tc")
	testbed := emutest.StartYAML(t, line+"stack: none", emu.Options{Out: t.TempDir(), Paused: true, SkipReport: true})
	output(t, testbed, "a", "tc filter del dev beam0 egress pref 70")
	got := warningsAbout("a", stop(t, testbed).Warnings)
	if len(got) != 1 || !strings.Contains(got[0], "airbed's filters on beam0") {
		t.Errorf("the warnings are %q, want one about the filter", got)
	}
}
