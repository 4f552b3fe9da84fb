package source

import (
	"context"
	"errors"
	"io"
	"os"
)

// A Whole is a file that can be read at any place, as zip and Parquet need: their index is at the end.
type Whole struct {
	Size      int64
	ctx       context.Context
	file      *os.File
	temporary bool
}

// Whole opens f's own file if it has one. Otherwise it stores stream, which must be all of f.
func (f File) Whole(stream io.Reader) (*Whole, error) {
	if f.disk != nil {
		if info, err := f.disk.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			return &Whole{Size: info.Size(), ctx: f.ctx, file: f.disk}, nil
		}
	}
	file, err := os.CreateTemp("", "airbed-track")
	if err != nil {
		return nil, err
	}
	w := &Whole{ctx: f.ctx, file: file, temporary: true}
	if err = os.Remove(file.Name()); err == nil {
		w.Size, err = io.Copy(file, stream)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return w, nil
}

// ReadAt fails once the walk is cancelled.
func (w *Whole) ReadAt(p []byte, offset int64) (int, error) {
	if w.ctx != nil && w.ctx.Err() != nil {
		return 0, w.ctx.Err()
	}
	return w.file.ReadAt(p, offset)
}

// Close frees what was stored.
func (w *Whole) Close() error {
	if w.temporary {
		return w.file.Close()
	}
	return nil
}
