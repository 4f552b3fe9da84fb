package format

import (
	"bufio"
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// hasElement reports whether head is markup that opens the named element, with or without a prefix.
func hasElement(head, name string) bool {
	if !strings.HasPrefix(head, "<") {
		return false
	}
	for tag := range strings.SplitSeq(head[1:], "<") {
		if tag != "" && tag[0] != '?' && tag[0] != '!' {
			tag = tag[:max(0, strings.IndexAny(tag, " \t\n>/"))]
			if tag == name || strings.HasSuffix(tag, ":"+name) {
				return true
			}
			if tag == "kml" || tag == "gpx" || tag == "html" {
				return false
			}
		}
	}
	return false
}

// A markup receives the elements of an XML file. Names are in lower case and have no prefix.
type markup interface {
	open(name string, attributes []xml.Attr) error
	close(name, parent, text string) error
}

func readXML(in *bufio.Reader, f *record.File, m markup) error {
	guard := &xmlGuard{Reader: in}
	decoder := xml.NewDecoder(guard)
	decoder.Strict = false // descriptions are full of bare ampersands
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	path := []string{""}
	var text []byte
	for {
		guard.held = len(text)
		token, err := decoder.Token()
		f.Line, _ = decoder.InputPos()
		switch t := token.(type) {
		case xml.StartElement:
			path, text = append(path, strings.ToLower(t.Name.Local)), text[:0]
			if err = m.open(path[len(path)-1], t.Attr); len(path) > record.MaxDepth+1 {
				err = errDeep()
			}
		case xml.CharData:
			text = append(text, t...)
		case xml.EndElement:
			last := len(path) - 1
			err = m.close(path[last], path[last-1], strings.TrimSpace(string(text)))
			path, text = path[:last], text[:0]
		}
		if err == nil {
			err = f.Err()
		}
		var syntax *xml.SyntaxError
		switch {
		case err == nil:
		case err == io.EOF:
			return nil
		case errors.As(err, &syntax) && strings.Contains(syntax.Msg, "EOF") && f.Kept > 0:
			f.Warn("the XML is cut short at line %d; what came before the cut was read", f.Line)
			return nil
		case errors.As(err, &syntax):
			return f.Errorf("not valid XML: %s; is the file damaged or cut short?", syntax.Msg)
		default:
			return f.Errorf("%w", err)
		}
	}
}

// An xmlGuard limits how much a decoder reads for one element.
type xmlGuard struct {
	*bufio.Reader
	held int
}

func (g *xmlGuard) ReadByte() (byte, error) {
	if g.held++; g.held > record.MaxLine {
		return 0, record.Limit("an XML element is longer than %d MiB, the limit; is this a track file?", record.MaxLine>>20)
	}
	return g.Reader.ReadByte()
}
