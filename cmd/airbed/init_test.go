package main

import (
	"regexp"
	"testing"

	"github.com/airbed-net/airbed/emu/scenario"
)

func TestInitListsEveryChoice(t *testing.T) {
	out, _ := offline(t, 0, "init", "-")
	for _, key := range []string{"stack", "scheduler", "update"} {
		choices := scenario.Choices(key)
		if len(choices) < 2 {
			t.Errorf("%s has the choices %v", key, choices)
		}
		for _, c := range choices {
			line := `(?m)^# - ` + c.Name + ` +\S`
			if key == "update" {
				line = `(?m)^#( \S+,)* ` + c.Name + `(,|$)`
			}
			if !regexp.MustCompile(line).MatchString(out) {
				t.Errorf("the %s %s, or its summary, is missing from\n%s", key, c.Name, out)
			}
		}
	}
}
