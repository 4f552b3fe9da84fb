package track

import "testing"

// A readCase is a file and what it must give: fixes as dump shows them, or an error.
type readCase struct {
	name, content    string
	options          Options
	want, err        string
	warning, dropped string
}

func runReadCases(t *testing.T, cases []readCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			set, err := parse(t, c.options, c.content)
			if c.err != "" {
				expectError(t, err, c.err)
				return
			}
			check(t, err)
			expect(t, set, c.want)
			expectDropped(t, set, c.dropped)
			expectWarning(t, set, c.warning)
		})
	}
}
