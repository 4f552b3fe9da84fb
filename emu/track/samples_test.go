package track

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/internal/nodetest"
)

// TestRealFiles holds the readers to a table that a separate script computed from real files.
func TestRealFiles(t *testing.T) {
	table, err := os.ReadFile(nodetest.Sample(t, "tracks/EXPECTED.tsv"))
	check(t, err)
	for _, line := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		row := strings.Split(line, "\t")
		t.Run(row[0], func(t *testing.T) {
			number := func(column int) float64 {
				if row[column] == "-" {
					return 0
				}
				x, err := strconv.ParseFloat(row[column], 64)
				check(t, err)
				return x
			}
			set, err := Read([]string{nodetest.Sample(t, "tracks/"+row[0])}, Options{})
			if row[1] == "0" || row[3] == "-" {
				expectError(t, err, "no usable track")
				return
			}
			check(t, err)
			fixes := set.Dropped[record.StalePosition] + set.Dropped[record.RepeatedFix] +
				set.Dropped[record.Jump] + set.Dropped[record.Spike]
			start, end := set.Tracks[0].Recorded.Start, set.Tracks[0].Recorded.End
			for _, track := range set.Tracks {
				fixes, end = fixes+track.Recorded.Fixes, max(end, track.Recorded.End)
			}
			near(t, "aircraft", float64(len(set.Tracks)), number(1), 0)
			near(t, "fixes", float64(fixes), number(2), 0)
			near(t, "duration", end-start, number(3), 0.001)

			i := slices.IndexFunc(set.Tracks, func(track *Track) bool { return track.ID == row[4] || row[4] == "(unnamed)" })
			if i < 0 {
				t.Fatalf("no aircraft has the id %q", row[4])
			}
			r := set.Tracks[i].Recorded
			first := [3]float64{r.First.Lat, r.First.Lon, r.First.Alt}
			if r.FirstXYZ != nil {
				first = *r.FirstXYZ
			}
			near(t, "first latitude or x", first[0], number(5), 1e-6)
			near(t, "first longitude or y", first[1], number(6), 1e-6)
			near(t, "first altitude or z", first[2], number(7), 0.006)
		})
	}
}
