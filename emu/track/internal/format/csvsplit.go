package format

import (
	"strings"
	"unicode/utf8"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// joinQuoted reads on to the end of a quoted cell. If that gives no whole row
// the quote was a stray one, and it must not swallow the rows after it.
func joinQuoted(rows *lines, delimiter byte, want int, alone []string) []string {
	text := rows.text
	var taken []string
	for len(taken) < maxQuotedLines && len(text) < headSize && rows.next() {
		taken = append(taken, rows.text)
		text += "\n" + rows.text
		if !strings.Contains(rows.text, `"`) {
			continue
		}
		if cells, open := split(text, delimiter, nil); !open {
			own, _ := split(rows.text, delimiter, nil)
			if len(cells) == want && (len(own) < want || len(alone) < want && len(taken) == 1) {
				return cells
			}
			break
		}
	}
	rows.unread(taken)
	return alone
}

// split appends a line's cells, trimmed and unquoted, up to one more than the
// limit. Open means that the last cell's quote was not closed. Unlike
// encoding/csv it never reads past the line, so one bad row costs one row.
func split(line string, delimiter byte, cells []string) (_ []string, open bool) {
	if delimiter == ' ' {
		line = strings.TrimSpace(strings.ReplaceAll(line, "\t", " "))
	}
	for len(cells) <= record.MaxColumns {
		for line != "" && line[0] == ' ' {
			line = line[1:]
		}
		if strings.HasPrefix(line, `="`) { // how spreadsheets are made to keep 001234 as text
			line = line[1:]
		}
		quoted := ""
		if line != "" && line[0] == '"' {
			end := closingQuote(line)
			if end < 0 {
				return append(cells, line[1:]), true
			}
			quoted, line = strings.ReplaceAll(line[1:end], `""`, `"`), line[end+1:]
		}
		end := strings.IndexByte(line, delimiter)
		cell := line
		if end >= 0 {
			cell, line = line[:end], line[end+1:]
		}
		if quoted != "" {
			cell = quoted + cell
		}
		if cells = append(cells, trim(cell)); end < 0 {
			break
		}
	}
	return cells, false
}

func trim(cell string) string {
	if n := len(cell); n == 0 || cell[0] > ' ' && cell[0] < utf8.RuneSelf && cell[n-1] > ' ' && cell[n-1] < utf8.RuneSelf {
		return cell
	}
	for cell != "" && cell[len(cell)-1] == 0 {
		cell = cell[:len(cell)-1]
	}
	return strings.TrimSpace(cell)
}

func closingQuote(s string) int {
	for i := 1; i < len(s); i++ {
		if s[i] != '"' {
			continue
		}
		if i+1 == len(s) || s[i+1] != '"' {
			return i
		}
		i++
	}
	return -1
}
