// Package text reads text however it was saved, as UTF-8 with LF line ends.
package text

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\uFEFF"

// A Reader gives UTF-8 without byte-order marks, in which every line ends in LF.
type Reader struct {
	io.Reader
	normalised normaliser
}

// NewReader decodes r. UTF-16 and UTF-32 are recognised with or without a mark.
// In other text, bytes that are not UTF-8 are read in codePage if it is given,
// else in the one that an XML declaration names, else in Windows-1252.
func NewReader(r io.Reader, codePage string) (*Reader, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	head, err := in.Peek(256)
	var source io.Reader = in
	if err != nil { // Peek has consumed the error, which belongs after these bytes
		source = io.MultiReader(bytes.NewReader(head), Failing{err})
	}
	out := &Reader{}
	if out.normalised.page = findCodePage(codePage); out.normalised.page == nil {
		if err := CheckCodePage(codePage); err != nil {
			return nil, err
		}
		out.normalised.page = findCodePage(declared(head))
	}
	if wide := wideEncoding(head); wide != nil {
		source = wide.NewDecoder().Reader(source)
	}
	out.Reader = transform.NewReader(source, &out.normalised)
	return out, nil
}

// Guessed reports whether any byte so far was read as Windows-1252 for want of a stated code page.
func (r *Reader) Guessed() bool { return r.normalised.guessed }

// Decode is NewReader for a whole file.
func Decode(data []byte) ([]byte, error) {
	r, err := NewReader(bytes.NewReader(data), "")
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// CheckCodePage says whether NewReader accepts name.
func CheckCodePage(name string) error {
	if name == "" || strings.HasPrefix(canonical(name), "utf") || findCodePage(name) != nil {
		return nil
	}
	return fmt.Errorf("unknown code page %q; use a name such as windows-1251 or iso-8859-2, or save the file as UTF-8", name)
}

// Failing is a reader that gives only its error. It puts back an error that was met while looking ahead.
type Failing struct{ Err error }

func (f Failing) Read([]byte) (int, error) { return 0, f.Err }

func wideEncoding(head []byte) encoding.Encoding {
	switch s := string(head); {
	case strings.HasPrefix(s, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(s, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(s, "\xff\xfe"):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case strings.HasPrefix(s, "\xfe\xff"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	// Without a mark, mostly ASCII text shows as a zero in every other byte.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch most := len(head) / 4; {
	case zeros[1] > most && zeros[0] <= most/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > most && zeros[1] <= most/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// declared is the encoding named by an XML declaration at the start of head.
func declared(head []byte) string {
	declaration, _, _ := strings.Cut(string(head), "?>")
	_, rest, found := strings.Cut(declaration, "encoding")
	if !found || !strings.HasPrefix(declaration, "<?xml") {
		return ""
	}
	rest = strings.TrimLeft(rest, `= "'`)
	return rest[:max(0, strings.IndexAny(rest, `"'`))]
}

func findCodePage(name string) *charmap.Charmap {
	if name == "" {
		return nil
	}
	name = canonical(name)
	for _, e := range charmap.All {
		if page, ok := e.(*charmap.Charmap); ok && canonical(page.String()) == name {
			return page
		}
	}
	return nil
}

// canonical makes the spellings of one code page's name equal.
func canonical(name string) string {
	return strings.NewReplacer("-", "", "_", "", " ", "", "windows", "", "ibm", "",
		"code page", "", "cp", "", "latin1", "iso88591", "latin-1", "iso88591").
		Replace(strings.ToLower(name))
}

// A normaliser fixes line ends, marks and stray code page bytes in one pass.
type normaliser struct {
	page    *charmap.Charmap
	guessed bool
	afterCR bool
}

func (t *normaliser) Reset() { t.afterCR = false }

func (t *normaliser) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if t.afterCR {
			if t.afterCR = false; src[read] == '\n' {
				read++
				continue
			}
		}
		rest := src[read:]
		plain := 0
		for _, b := range rest[:min(len(rest), len(dst)-written)] {
			if b >= utf8.RuneSelf || b == '\r' {
				break
			}
			plain++
		}
		if plain > 0 {
			written += copy(dst[written:], rest[:plain])
			read += plain
			continue
		}
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if !atEOF && !utf8.FullRune(rest) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(rest)
		switch {
		case r == '\r':
			r, t.afterCR = '\n', true
		case r == utf8.RuneError && size == 1 && t.page != nil:
			r = t.page.DecodeByte(rest[0])
		case r == utf8.RuneError && size == 1:
			r, t.guessed = charmap.Windows1252.DecodeByte(rest[0]), true
		}
		// Files joined with cat have marks in the middle too.
		if string(rest[:size]) != byteOrderMark {
			written += utf8.EncodeRune(dst[written:], r)
		}
		read += size
	}
	return written, read, nil
}
