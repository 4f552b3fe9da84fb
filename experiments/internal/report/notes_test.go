package report

import (
	"fmt"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/experiments/internal/runner"
)

func TestAMeanFromPartialEvidenceSaysSoInEveryFile(t *testing.T) {
	f := newFixture()
	add := func(scheme string, seed int, flags []string, values ...float64) (id string) {
		f.add(scheme, "1", fmt.Sprint(seed), flags, values...)
		trial, id := &f.Trials[len(f.Trials)-1], fmt.Sprint(scheme, " seed ", seed)
		f.records[id] = f.records[trial.ID]
		trial.ID = id
		return id
	}
	for seed := 1; seed <= 5; seed++ {
		add("whole", seed, nil, 1)
	}
	add("part", 1, nil, 3)
	add("part", 2, []string{"late"}, 3)
	f.records[add("part", 3, nil)] = runner.Record{Error: "died"}
	delete(f.records, add("part", 4, nil))
	add("part", 5, nil)

	for keepFlagged, note := range map[bool]string{
		false: "partial: 1 flagged, 1 failed, 1 not run, 1 without a value",
		true:  "includes 1 flagged; partial: 1 failed, 1 not run, 1 without a value",
	} {
		for name, wanted := range map[string][]string{
			"results.csv":     {"method,note\n1,whole,1,m,1,0,5,emulated,\n1,part,", `,emulated,"` + note + `"`},
			"differences.csv": {"method,note\n", `,emulated,"part (` + note + `)"`},
			"report.html":     {"(" + note + ")</td>", note + "</title>", "flagged at 1 of these 2 points"},
		} {
			got := f.file(t, name, keepFlagged)
			for _, want := range wanted {
				if !strings.Contains(got, want) {
					t.Errorf("%s lacks %q:\n%s", name, want, got)
				}
			}
		}
	}
}
