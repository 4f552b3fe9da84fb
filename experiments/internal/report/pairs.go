package report

import (
	"maps"
	"slices"

	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// A Difference is one scheme's value less another's, over the trials in which both met the same draws.
// What the draws do to both cancels, so its interval is often far narrower than either scheme's own.
type Difference struct {
	Row
	Minus string
}

// pairs holds each point's values by the trials' Pair.
type pairs map[lab.Point]map[string][]float64

func (p pairs) add(point lab.Point, pair string, value float64) {
	if pair == "" {
		return
	}
	if p[point] == nil {
		p[point] = map[string][]float64{}
	}
	p[point][pair] = append(p[point][pair], value)
}

// differences compares each row with the later ones that differ from it only in their scheme.
func (p pairs) differences(rows []Row, notes map[lab.Point]string) (all []Difference) {
	anyScheme := func(point lab.Point) lab.Point {
		point.Scheme = ""
		return point
	}
	rivals := map[lab.Point][]lab.Point{}
	for _, row := range rows {
		rivals[anyScheme(row.Point)] = append(rivals[anyScheme(row.Point)], row.Point)
	}
	for _, row := range rows {
		group := rivals[anyScheme(row.Point)]
		for _, rival := range group[slices.Index(group, row.Point)+1:] {
			var gaps []float64
			for _, pair := range slices.Sorted(maps.Keys(p[row.Point])) {
				if theirs := p[rival][pair]; theirs != nil {
					gaps = append(gaps, mean(p[row.Point][pair])-mean(theirs))
				}
			}
			if gaps != nil {
				difference := Row{Point: row.Point, Mean: mean(gaps), CI95: interval(gaps), Runs: len(gaps)}
				difference.Note = differenceNote(notes, row.Point, rival)
				all = append(all, Difference{difference, rival.Scheme})
			}
		}
	}
	return all
}
