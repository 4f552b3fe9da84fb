package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"

	"github.com/airbed-net/airbed/experiments/internal/lab"
)

//go:embed report.html
var pageTemplate string

type section struct {
	lab.Figure
	Plots []plot
}

func (r *Results) writePage(w io.Writer) error {
	var schemes []string
	for _, row := range r.Rows {
		if !slices.Contains(schemes, row.Scheme) {
			schemes = append(schemes, row.Scheme)
		}
	}
	var sections []section
	for _, figure := range r.Figures {
		s := section{Figure: figure}
		for _, metric := range figure.Metrics {
			rows := slices.DeleteFunc(slices.Clone(r.Rows), func(row Row) bool {
				return row.Figure != figure.ID || row.Metric != metric.Name
			})
			if len(rows) > 0 {
				s.Plots = append(s.Plots, draw(figure, metric, rows, schemes))
			}
		}
		sections = append(sections, s)
	}
	// Parsed here, since every process of a testbed would pay for it at start-up.
	page, err := template.New("report").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return page.Execute(w, struct {
		*Results
		Sections []section
	}{r, sections})
}
