package sweep

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileSize = 1 << 20

// A file is a sweep's YAML, whose methods blame a place in it. They keep the first error and go on with empty values.
type file struct {
	path string
	root *yaml.Node
	err  error
}

func read(path string) (*file, error) {
	in, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	data, err := io.ReadAll(io.LimitReader(in, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("%w; name a sweep's YAML file", err)
	}
	return parse(path, data)
}

func parse(path string, data []byte) (*file, error) {
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: a sweep may hold %d MiB; is this the right file?", path, maxFileSize>>20)
	}
	// A byte order mark names the encoding. Without one, what is not UTF-8 is taken for Windows-1252.
	plain := encoding.Nop
	if !utf8.Valid(data) {
		plain = charmap.Windows1252
	}
	data, _, _ = transform.Bytes(unicode.BOMOverride(plain.NewDecoder()), data)
	data = bytes.ReplaceAll(data, []byte("\u00a0"), []byte(" ")) // as in text pasted from a web page
	var document, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	if err := decoder.Decode(&document); err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if len(document.Content) == 0 || document.Content[0].Kind != yaml.MappingNode {
		return nil, fmt.Errorf("%s: this is not a sweep, which has keys such as scenario, schemes, parameter and values", path)
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) && (err != nil || second.Content[0].Tag != "!!null") {
		return nil, fmt.Errorf("%s: a second document follows the sweep; give each its own file", path)
	}
	return &file{path: path, root: document.Content[0]}, nil
}

func (f *file) place(n *yaml.Node) string { return fmt.Sprintf("%s:%d:%d", f.path, n.Line, n.Column) }

func (f *file) fail(n *yaml.Node, format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf("%s: %s", f.place(n), fmt.Sprintf(format, args...))
	}
}

func follow(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// An entry is a key and its value.
type entry struct{ key, value *yaml.Node }

// entries reads keys and values, in order. Nothing at all reads as none.
func (f *file) entries(n *yaml.Node, example string) (all []entry) {
	if n.Kind != yaml.MappingNode {
		if n.Tag != "!!null" {
			f.fail(n, "write keys and values here, like %s", example)
		}
		return nil
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := follow(pair[0])
		if seen[f.word(key)] {
			f.fail(key, "%q is given twice; keep one", key.Value)
		}
		seen[key.Value], all = true, append(all, entry{key, follow(pair[1])})
	}
	return all
}

// list reads a list that repeats nothing. A single value reads as a list of one.
func (f *file) list(n *yaml.Node) (items []*yaml.Node) {
	if n.Kind != yaml.SequenceNode {
		return []*yaml.Node{n}
	}
	seen := map[string]bool{}
	for _, item := range n.Content {
		items = append(items, follow(item))
		text := f.text(follow(item))
		if seen[text] {
			f.fail(item, "%q is listed twice; keep one", text)
		}
		seen[text] = true
	}
	if len(items) == 0 {
		f.fail(n, "this list is empty; fill it, or leave its key out")
	}
	return items
}

func (f *file) word(n *yaml.Node) string {
	if n.Kind != yaml.ScalarNode || n.Tag == "!!null" || n.Value == "" {
		f.fail(n, "write a single value here")
	}
	return n.Value
}

// text gives any value as --set takes it.
func (f *file) text(n *yaml.Node) string {
	switch {
	case n.Tag == "!!null":
		return ""
	case n.Kind == yaml.ScalarNode:
		return n.Value
	}
	inline := *n
	inline.Style, inline.Anchor = yaml.FlowStyle, ""
	text, err := yaml.Marshal(&inline)
	if err != nil {
		f.fail(n, "%v", err)
	}
	return strings.TrimSpace(string(text))
}
