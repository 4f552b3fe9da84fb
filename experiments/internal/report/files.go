package report

import (
	"bufio"
	"encoding/csv"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Write puts results.csv, differences.csv, samples.csv and report.html in a folder.
func (r *Results) Write(folder string) error {
	return errors.Join(
		replace(filepath.Join(folder, "results.csv"), r.writeResults),
		replace(filepath.Join(folder, "differences.csv"), r.writeDifferences),
		replace(filepath.Join(folder, "samples.csv"), r.writeSamples),
		replace(filepath.Join(folder, "report.html"), r.writePage))
}

// replace never leaves half a file under the name.
func replace(path string, write func(io.Writer) error) error {
	file, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	buffer := bufio.NewWriter(file)
	if err := errors.Join(write(buffer), buffer.Flush(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

func (r *Results) writeResults(w io.Writer) error {
	rows := [][]string{{"figure", "scheme", "x", "metric", "mean", "ci95", "runs", "method", "note"}}
	for _, row := range r.Rows {
		rows = append(rows, append([]string{row.Figure, row.Scheme}, row.cells()...))
	}
	return writeCSV(w, withoutEmptyNotes(rows))
}

func (r *Results) writeDifferences(w io.Writer) error {
	rows := [][]string{{"figure", "scheme", "minus", "x", "metric", "mean", "ci95", "pairs", "method", "note"}}
	for _, d := range r.Differences {
		rows = append(rows, append([]string{d.Figure, d.Scheme, d.Minus}, d.cells()...))
	}
	return writeCSV(w, withoutEmptyNotes(rows))
}

// withoutEmptyNotes drops the last column if only the header fills it, as when every trial was sound.
func withoutEmptyNotes(rows [][]string) [][]string {
	last := len(rows[0]) - 1
	if !slices.ContainsFunc(rows[1:], func(row []string) bool { return row[last] != "" }) {
		for i := range rows {
			rows[i] = rows[i][:last]
		}
	}
	return rows
}

// cells gives the columns from x on.
func (r Row) cells() []string {
	interval := ""
	if r.CI95 != nil {
		interval = digits(*r.CI95, 6)
	}
	return []string{r.X, r.Metric, digits(r.Mean, 9), interval, strconv.Itoa(r.Runs), string(r.Method), r.Note}
}

func (r *Results) writeSamples(w io.Writer) error {
	rows := [][]string{{"trial", "figure", "scheme", "x", "metric", "value", "method", "flagged"}}
	for _, record := range r.records {
		for _, s := range record.Samples {
			rows = append(rows, []string{
				record.Trial, s.Figure, s.Scheme, s.X, s.Metric, digits(s.Value, 12),
				string(s.Method), strconv.FormatBool(!record.Sound()),
			})
		}
	}
	return writeCSV(w, rows)
}

// writeCSV puts an apostrophe before any text that a spreadsheet would run as a formula.
func writeCSV(w io.Writer, rows [][]string) error {
	for _, row := range rows {
		for i, cell := range row {
			if _, numeric := number(cell); !numeric && strings.IndexAny(strings.TrimLeft(cell, " \n"), "=+-@\t\r") == 0 {
				row[i] = "'" + cell
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// digits rounds to so many significant digits, and writes an exponent only for tiny or huge values.
func digits(value float64, count int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', count, 64), 64)
	return strconv.FormatFloat(rounded+0, 'g', 15, 64)
}
