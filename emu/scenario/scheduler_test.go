package scenario

import (
	"strings"
	"testing"
)

func TestTDRKeys(t *testing.T) {
	const pair = "radio: {preset: drone, rate: 5Mbit}\nlinks: [{between: [a, b]}]\n"
	resolve := func(text string) (*World, error) {
		s, err := Parse("s.yaml", []byte(pair+text))
		if err != nil {
			return nil, err
		}
		return Resolve(t.Context(), s)
	}
	for text, want := range map[string]string{
		"aircraft: [{name: a, cluster: x}, {name: b}]":                                       `"x" has no controller`,
		"aircraft: [{name: a, misbehave: {lie: yes}}, {name: b}]":                            "slander",
		"aircraft: [{name: a, misbehave: {drop: 150%}}, {name: b}]":                          "drop",
		"aircraft: [{name: a}, {name: b}]\nflows: [{from: a, to: b, rate: 1kbit, class: x}]": "choose delay",
	} {
		if _, err := resolve("scheduler: tdr\n" + text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
	w, err := resolve("aircraft: [{name: a, role: control, misbehave: {lie: praise}}, {name: b}]")
	check(t, err)
	radio := w.Scenario.Radio
	if radio.Range != 600 || radio.Rate != 5e6 || len(w.Notes) != 1 || !strings.Contains(w.Notes[0], "lie") {
		t.Errorf("the radio is %+v, and the notes %q", radio, w.Notes)
	}
}
