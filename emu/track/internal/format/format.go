// Package format has one small reader for each track format, and recognises which a file needs.
package format

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/internal/text"
)

// headSize is how much of a file is looked at to recognise it.
const headSize = 64 << 10

type reader struct {
	name       string
	recognises func(head string) bool // head is in lower case, without leading space
	read       func(*bufio.Reader, *record.File) error
}

// readers are in the order tried. A table is whatever nothing else claims.
var readers = []reader{
	{"kml", func(head string) bool { return hasElement(head, "kml") }, readKML},
	{"gpx", func(head string) bool { return hasElement(head, "gpx") }, readGPX},
	{"tcx", func(head string) bool { return hasElement(head, "trainingcenterdatabase") }, readTCX},
	{"json", isJSON, readJSON},
	{"geojson", byNameOnly, readJSON},
	{"czml", byNameOnly, readJSON},
	{"plan", byNameOnly, readJSON},
	{"wpl", isWPL, readWPL},
	{"srt", isSRT, readSRT},
	{"acmi", isACMI, readACMI},
	{"igc", isIGC, readIGC},
	{"sbs", isSBS, readSBS},
	{"nmea", isNMEA, readNMEA},
	{"ns2", isNS2, readNS2},
	{"eel", isEEL, readEEL},
	{"bonnmotion", isBonnMotion, func(in *bufio.Reader, f *record.File) error { return readBonnMotion(in, f, 0) }},
	{"bonnmotion-3d", byNameOnly, func(in *bufio.Reader, f *record.File) error { return readBonnMotion(in, f, 4) }},
	{"csv", func(string) bool { return true }, readCSV},
}

func byNameOnly(string) bool { return false }

// Names lists the formats that can be asked for.
func Names() []string {
	var names []string
	for _, r := range readers {
		names = append(names, r.name)
	}
	for _, r := range binaryReaders {
		names = append(names, r.name)
	}
	return names
}

// Read fills f from r, in the named format or, if name is empty, the one recognised.
func Read(r io.Reader, name, codePage string, f *record.File) error {
	raw := newRawFile(r)
	if binary, ok := raw.reader(name); ok {
		return raw.read(binary, f)
	}
	decoded, err := text.NewReader(raw, codePage)
	if err != nil {
		return err
	}
	in := bufio.NewReaderSize(cutShort{decoded, f}, headSize)
	peeked, err := in.Peek(headSize)
	if err != nil && err != io.EOF {
		return f.Errorf("%w", err)
	}
	head := strings.ToLower(strings.TrimSpace(string(peeked)))
	switch {
	case head == "" && err == io.EOF && f.Cut:
		return f.Empty("the file is cut short before any data; fetch it again")
	case head == "" && err == io.EOF:
		return f.Empty("the file is empty")
	}
	chosen := readers[slices.IndexFunc(readers, func(r reader) bool {
		return r.name == name || name == "" && r.recognises(head)
	})]
	if what := unreadable(raw.head, head, chosen.name); name == "" && what != "" {
		return f.Empty("this is %s", what)
	}
	f.Format = chosen.name
	if err := chosen.read(in, f); err != nil {
		return err
	}
	// A packed file's checksum is only checked at its end.
	if _, err := io.Copy(io.Discard, in); err != nil {
		return f.Errorf("%w", err)
	}
	if f.Cut {
		f.Warn("the packed file is cut short; what came before the cut was read")
	}
	nonASCII := func(a *record.Aircraft) bool { return !isASCII(a.ID + a.Callsign) }
	if decoded.Guessed() && slices.ContainsFunc(f.Aircraft, nonASCII) {
		f.Warn("not UTF-8, so names were read as Windows-1252; --encoding names another code page")
	}
	return f.Finish()
}

// cutShort ends a truncated packed file as if it were whole, so that its start can be used.
type cutShort struct {
	io.Reader
	file *record.File
}

func (c cutShort) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		c.file.Cut, err = true, io.EOF
	}
	return n, err
}

// isBinary allows for the odd NUL that fixed-width exports leave in text.
func isBinary(head string) bool {
	head = head[:min(len(head), 1024)]
	controls := 0
	for i := range len(head) {
		if head[i] < '\t' || head[i] > '\r' && head[i] < ' ' {
			controls++
		}
	}
	return controls*16 > len(head)
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r > 127 })
}

// anyLine reports whether a line of head matches, once trimmed.
func anyLine(head string, matches func(line string) bool) bool {
	for line := range strings.Lines(head) {
		if matches(strings.TrimSpace(line)) {
			return true
		}
	}
	return false
}

func errDeep() error {
	return record.Limit("nested more than %d deep, the limit; is this a track file?", record.MaxDepth)
}

// quote shows a piece of the user's file in a message.
func quote(s string) string { return fmt.Sprintf("%.60q", s) }
