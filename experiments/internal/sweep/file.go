package sweep

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/internal/strict"
)

const maxFileSize = 1 << 20

// A file is a sweep's YAML, whose methods blame a place in it. They keep the first error and go on with empty values.
type file struct {
	path string
	root *yaml.Node
	err  error
}

func read(path string) (*file, error) {
	data, err := strict.ReadFile(path, maxFileSize)
	if errors.Is(err, fs.ErrPermission) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w; name a sweep's YAML file", err)
	}
	return parse(path, data)
}

func parse(path string, data []byte) (*file, error) {
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: a sweep may hold %d MiB; is this the right file?", path, maxFileSize>>20)
	}
	root, err := strict.Tree(path, data)
	if errors.Is(err, strict.ErrNotMapping) {
		return nil, fmt.Errorf("%s: this is not a sweep, which has keys such as scenario, schemes, "+
			"parameter and values", path)
	} else if err != nil {
		return nil, err
	}
	return &file{path: path, root: root}, nil
}

func (f *file) place(n *yaml.Node) string { return fmt.Sprintf("%s:%d:%d", f.path, n.Line, n.Column) }

func (f *file) fail(n *yaml.Node, format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf("%s: %s", f.place(n), fmt.Sprintf(format, args...))
	}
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
	for pair := range slices.Chunk(n.Content, 2) {
		f.word(pair[0])
		all = append(all, entry{pair[0], pair[1]})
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
		items = append(items, item)
		text := f.text(item)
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
	inline.Style = yaml.FlowStyle
	text, err := yaml.Marshal(&inline)
	if err != nil {
		f.fail(n, "%v", err)
	}
	return strings.TrimSpace(string(text))
}
