// Package source finds the files in a path: itself, or those in a folder or an archive, unpacked.
package source

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"compress/bzip2"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A File is one unpacked file.
type File struct {
	io.Reader
	Name   string // for messages: a path, and within an archive the entry's after it
	Member bool   // it was found in a folder or an archive, not named by the user
	// Unsupported, if not empty, says what kind of file this is and how to convert it.
	Unsupported string

	ctx  context.Context
	disk *os.File // if it has a file of its own
}

// Walk calls visit for each file in path, in order of name or of the archive. The path "-" is standard input.
func Walk(ctx context.Context, path string, visit func(File) error) error {
	w := &walker{ctx: ctx, visit: visit}
	if path == "-" {
		return w.stdin()
	}
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return w.file(path, false)
	}
	// The slash makes a link to a folder count as the folder.
	root := filepath.Clean(path) + string(filepath.Separator)
	return filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return pathError(name, err)
		case name != root && hidden(entry.Name()) && entry.IsDir():
			return filepath.SkipDir
		case entry.IsDir() || hidden(entry.Name()):
			return nil
		}
		if info, err := os.Stat(name); err == nil && !info.Mode().IsRegular() {
			return nil // opening a pipe would wait for ever
		}
		return w.file(name, true)
	})
}

// stdin reads through a pipe, since a read from a terminal cannot be interrupted.
func (w *walker) stdin() error {
	in := os.Stdin
	r, feed := io.Pipe()
	defer r.Close()
	defer context.AfterFunc(w.ctx, func() { feed.CloseWithError(w.ctx.Err()) })()
	go func() {
		_, err := io.Copy(feed, in)
		feed.CloseWithError(err)
	}()
	return w.unpack(File{Reader: &meter{r, w, &w.packed}, Name: "stdin"}, 0)
}

// hidden reports whether a path is one of those that file managers leave about.
func hidden(path string) bool {
	return slices.ContainsFunc(strings.Split(path, "/"), func(name string) bool {
		return name == "__MACOSX" || strings.HasPrefix(name, ".") && name != "." && name != ".."
	})
}

func pathError(name string, err error) error {
	if cause := (*fs.PathError)(nil); errors.As(err, &cause) {
		err = cause.Err
	}
	return fmt.Errorf("%s: %w", name, err)
}

type walker struct {
	ctx   context.Context
	visit func(File) error
	files int

	// Of the file on disk being read: its bytes, and those of every layer unpacked from it.
	packed, unpacked int64
}

func (w *walker) file(name string, member bool) error {
	f, err := os.Open(name)
	if err != nil {
		return pathError(name, err)
	}
	defer f.Close()
	w.packed, w.unpacked = 0, 0
	if info, err := f.Stat(); err == nil && info.Size() > record.MaxBytes {
		return pathError(name, errLarge())
	}
	return w.unpack(File{Reader: &meter{f, w, &w.packed}, Name: name, Member: member, disk: f}, 0)
}

func errLarge() error {
	return record.Limit("larger than %d GiB, the limit; cut it down to the hours that you need", record.MaxBytes>>30)
}

// check keeps the limits on size, were so many more bytes unpacked.
func (w *walker) check(more int64) error {
	switch unpacked := w.unpacked + more; {
	case w.packed > record.MaxBytes || unpacked > record.MaxBytes:
		return errLarge()
	case unpacked > record.RatioGrace+record.MaxRatio*w.packed:
		return record.Limit("unpacks to more than %d times its size, the limit; "+
			"if it really is a track, unpack it first", record.MaxRatio)
	}
	return w.ctx.Err()
}

// A meter counts what is read through it.
type meter struct {
	io.Reader
	walker *walker
	count  *int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	*m.count += int64(n)
	if limit := m.walker.check(0); limit != nil {
		return 0, limit
	}
	if err != nil && m.count == &m.walker.unpacked && damaged(err) {
		err = fmt.Errorf("the packed file is damaged (%w); fetch it again", err)
	}
	return n, err
}

func damaged(err error) bool {
	var limit *record.LimitError
	return err != io.EOF && err != io.ErrUnexpectedEOF && errors.Unwrap(err) == nil &&
		!errors.As(err, &limit) && !errors.Is(err, context.Canceled)
}

// unpack visits f, or what is packed in it.
func (w *walker) unpack(f File, depth int) error {
	f.ctx = w.ctx
	if depth > record.MaxArchives {
		return pathError(f.Name,
			record.Limit("packed more than %d layers deep, the limit; unpack it first", record.MaxArchives))
	}
	in := bufio.NewReader(f.Reader)
	peeked, err := in.Peek(512)
	if err != nil && err != io.EOF && err != io.ErrUnexpectedEOF {
		return pathError(f.Name, err)
	}
	head := string(peeked)
	inner := func(name string, r io.Reader, member bool) error {
		return w.unpack(File{Reader: &meter{r, w, &w.unpacked}, Name: name, Member: member}, depth+1)
	}
	entry := func(name string, r io.Reader) error { return inner(f.Name+"/"+printable(name), r, true) }
	switch {
	case strings.HasPrefix(head, "\x1f\x8b"):
		r, err := gzip.NewReader(in)
		if err != nil {
			return fmt.Errorf("%s: the gzip file is damaged (%w); fetch it again", f.Name, err)
		}
		return inner(f.Name, r, f.Member)
	case strings.HasPrefix(head, "BZh") && strings.HasPrefix(head[min(4, len(head)):], "1AY&SY"):
		return inner(f.Name, bzip2.NewReader(in), f.Member)
	case strings.HasPrefix(head, "PK\x03\x04") || strings.HasPrefix(head, "PK\x05\x06"):
		return w.unzip(f, in, entry)
	case len(head) == 512 && head[257:262] == "ustar":
		return untar(f.Name, in, entry)
	}
	if w.files++; w.files > record.MaxFiles {
		return pathError(f.Name, record.Limit("more than %d files, the limit", record.MaxFiles))
	}
	f.Reader, f.Unsupported = in, unsupported(head)
	return w.visit(f)
}

func printable(name string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7f && r < 0xa0 {
			return '?'
		}
		return r
	}, name)
}

func unsupported(head string) string {
	for _, kind := range [][2]string{
		{"7z\xbc\xaf", "a 7-Zip archive; unpack it first"},
		{"\xfd7zXZ", "packed with xz; pipe it in, as in: xzcat FILE | airbed tracks -"},
		{"\x28\xb5\x2f\xfd", "packed with zstd; pipe it in, as in: zstdcat FILE | airbed tracks -"},
		{"Rar!\x1a", "a RAR archive; unpack it first"},
		{"ARROW1\x00", "an Arrow or Feather file; save it as Parquet or CSV"},
		{"\xd0\xcf\x11\xe0", workbook},
	} {
		if strings.HasPrefix(head, kind[0]) {
			return kind[1]
		}
	}
	return ""
}

const workbook = "a spreadsheet; save the sheet as CSV"

func (w *walker) unzip(f File, in io.Reader, entry func(string, io.Reader) error) error {
	whole, err := f.Whole(in)
	if err != nil {
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	defer whole.Close()
	if f.disk != nil {
		w.packed = max(w.packed, whole.Size)
	}
	archive, err := zip.NewReader(whole, whole.Size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is written, so any path is safe
		return fmt.Errorf("%s: the zip file is damaged or cut short (%w); fetch it again", f.Name, err)
	}
	var declared int64
	kmz := false
	for _, member := range archive.File {
		if member.Name == "xl/workbook.xml" || member.Name == "META-INF/manifest.xml" {
			f.Unsupported = workbook
			return w.visit(f)
		}
		declared += int64(min(member.UncompressedSize64, record.MaxBytes+1))
		kmz = kmz || strings.EqualFold(member.Name, "doc.kml") ||
			strings.EqualFold(filepath.Ext(f.Name), ".kmz") && isKML(member.Name)
	}
	if err := w.check(declared); err != nil {
		return pathError(f.Name, err)
	}
	for _, member := range archive.File {
		// Beside its KML, a KMZ holds icons and models.
		if member.FileInfo().IsDir() || hidden(member.Name) || kmz && !isKML(member.Name) {
			continue
		}
		if member.Flags&1 != 0 {
			return fmt.Errorf("%s: the zip file has a password; unpack it first", f.Name)
		}
		r, err := member.Open()
		if err != nil {
			return fmt.Errorf("%s: cannot unpack %q (%w); unpack it first", f.Name, member.Name, err)
		}
		if err := errors.Join(entry(member.Name, r), r.Close()); err != nil {
			return err
		}
	}
	return nil
}

func isKML(name string) bool { return strings.EqualFold(filepath.Ext(name), ".kml") }

func untar(name string, in io.Reader, entry func(string, io.Reader) error) error {
	archive := tar.NewReader(in)
	for {
		header, err := archive.Next()
		switch {
		case err == io.EOF:
			_, err = io.Copy(io.Discard, in) // reaches the checksum of a layer around it
			if err != nil {
				return pathError(name, err)
			}
			return nil
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return fmt.Errorf("%s: cannot read the tar file: %w", name, err)
		case header.Typeflag == tar.TypeReg && !hidden(header.Name):
			if err := entry(header.Name, archive); err != nil {
				return err
			}
		}
	}
}
