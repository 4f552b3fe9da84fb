package text

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

var saved = []string{
	"a: é\nb\n",
	"\uFEFFa: é\r\n\uFEFFb\r\n",
	"a: \xe9\rb\r",
	"\xff\xfea\x00:\x00 \x00\xe9\x00\r\x00\n\x00b\x00\n\x00",
	"\x00a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n",
	"\xff\xfe\x00\x00a\x00\x00\x00:\x00\x00\x00 \x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00\n\x00\x00\x00",
}

func TestDecode(t *testing.T) {
	for _, s := range saved {
		if got, err := Decode([]byte(s)); err != nil || string(got) != saved[0] {
			t.Errorf("%q decoded to %q, %v", s, got, err)
		}
	}
}

func TestCodePages(t *testing.T) {
	const declaration = `<?xml version="1.0" encoding="ISO-8859-5"?>`
	for _, c := range []struct{ in, page, want string }{
		{"\xc4", "", "Ä"},
		{"\xc4", "CP1251", "Д"},
		{"\xc4", "windows-1251", "Д"},
		{declaration + "\xb4", "", declaration + "Д"},
	} {
		r, err := NewReader(strings.NewReader(c.in), c.page)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(r); err != nil || string(got) != c.want || r.Guessed() != (c.want == "Ä") {
			t.Errorf("%q in %q is %q, guessed %v, %v", c.in, c.page, got, r.Guessed(), err)
		}
	}
}

// FuzzDecode checks that the result is tidy, and the same wherever reads happen to end.
func FuzzDecode(f *testing.F) {
	for _, s := range saved {
		f.Add(s)
		f.Add(strings.Repeat(s, 900))
	}
	f.Fuzz(func(t *testing.T, s string) {
		whole, err := Decode([]byte(s))
		if err != nil || !utf8.Valid(whole) || strings.ContainsAny(string(whole), "\r\uFEFF") {
			t.Fatalf("decoded to %q, %v", whole, err)
		}
		r, err := NewReader(iotest.OneByteReader(strings.NewReader(s)), "")
		if err != nil {
			t.Fatal(err)
		}
		if pieces, err := io.ReadAll(r); err != nil || string(pieces) != string(whole) {
			t.Fatalf("decoded a byte at a time to %q, not %q: %v", pieces, whole, err)
		}
	})
}
