package format

import (
	"bytes"
	"slices"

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
	if err := t.checkColumns(f, file.Headers); err != nil {
		return err
	}
	// Rows are taken in batches, as a table looks ahead to learn what one row cannot show.
	var batch []string
	var ahead [][]string
	t.ahead = func() [][]string { return ahead }
	flush := func() error {
		for ahead = slices.Collect(slices.Chunk(batch, len(file.Headers))); len(ahead) > 0 && f.Err() == nil; {
			row := ahead[0]
			ahead = ahead[1:]
			f.Line++
			t.row(row)
		}
		batch = batch[:0]
		return f.Err()
	}
	err = file.Rows(func(cells []string) error {
		const batchCells = 1 << 14
		if batch = append(batch, cells...); len(batch) < batchCells {
			return nil
		}
		return flush()
	})
	if err != nil && f.Err() == nil {
		f.Line = 0 // the fault is not in the row last taken
	} else {
		err = flush()
	}
	if err != nil {
		return f.Errorf("%w", err)
	}
	return t.finish()
}
