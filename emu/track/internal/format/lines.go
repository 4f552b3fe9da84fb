package format

import (
	"bufio"
	"io"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// lines reads a file by the line, and keeps the File's line number.
type lines struct {
	in   *bufio.Reader
	file *record.File
	back []string // lines given back, to be read again
	text string
	open bool // the file ended in this line, with no line end
	err  error
}

func (l *lines) next() bool {
	if l.err == nil {
		l.err = l.file.Err()
	}
	if l.err != nil {
		return false
	}
	if len(l.back) > 0 {
		l.text, l.back = l.back[0], l.back[1:]
		l.file.Line++
		return true
	}
	line, err := l.in.ReadSlice('\n')
	if err == bufio.ErrBufferFull {
		line = slices.Clone(line)
		for err == bufio.ErrBufferFull && len(line) <= record.MaxLine {
			var more []byte
			more, err = l.in.ReadSlice('\n')
			line = append(line, more...)
		}
	}
	if err == io.EOF && len(line) == 0 {
		return false
	}
	l.file.Line++
	switch {
	case len(line) > record.MaxLine:
		l.err = errLongLine()
	case err == nil:
		l.text = string(line[:len(line)-1])
	case err == io.EOF && l.file.Cut:
		l.file.Drop(record.Unreadable, "the file ends in the middle of this line")
		return false
	case err == io.EOF: // DOS programs end a file with Ctrl-Z
		l.text, l.open = strings.TrimRight(string(line), "\x1a\x00"), true
	default:
		l.err = err
	}
	return l.err == nil
}

// unread gives back the lines last read.
func (l *lines) unread(texts []string) {
	l.back = append(texts, l.back...)
	l.file.Line -= len(texts)
}

// done is why reading stopped, unless the file ended.
func (l *lines) done() error {
	if l.err != nil {
		return l.file.Errorf("%w", l.err)
	}
	return nil
}

func errLongLine() error {
	return record.Limit("a line is longer than %d MiB, the limit; is this a track file?", record.MaxLine>>20)
}
