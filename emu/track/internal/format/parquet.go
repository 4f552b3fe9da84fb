package format

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/parquet"
	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// isParquet also asks for a byte that is not text, as a table's first header could be PAR1.
func isParquet(head []byte) bool {
	return bytes.HasPrefix(head, []byte(parquet.Magic)) && bytes.ContainsAny(head, "\x00\x15")
}

// readParquet reads a table, whose rows are numbered from 1 in messages.
func readParquet(in *byteStream, f *record.File) error {
	if !isParquet(in.peek(headSize)) {
		return f.Empty("this is not a Parquet file: it does not start with %q", parquet.Magic)
	}
	whole, err := in.origin.Whole(in)
	if err != nil {
		return f.Errorf("%w", err)
	}
	defer whole.Close()
	file, err := parquet.Open(whole, whole.Size)
	if err != nil {
		return f.Errorf("%w", err)
	}
	t := &table{File: f, layout: newLayout(file.Headers, f.Hints)}
	shown := fmt.Sprintf("%.200q", strings.Join(file.Headers, ", "))
	if t.absent != "" {
		return f.Errorf("no column is called %q; the columns are %s", t.absent, shown)
	}
	if lacks := t.lacks(); len(lacks) > 0 {
		return f.Empty("no column for %s among %s; name it with --column %s=HEADER, or columns: in a scenario",
			strings.Join(lacks, " or "), shown, lacks[0])
	}
	var wanted []int
	for _, c := range slices.Concat(t.columns[:]...) {
		wanted = append(wanted, c.index)
	}
	slices.Sort(wanted)
	err = file.Rows(slices.Compact(wanted), func(cells []string) error {
		f.Line++
		t.row(cells)
		return f.Err()
	})
	if err != nil {
		return f.Errorf("%w", err)
	}
	return t.finish()
}
