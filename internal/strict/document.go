package strict

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/internal/text"
)

// ReadFile gives a file's bytes, but only one more than limit, which tells the caller that it is too long.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit+1))
}

// document reads a file of keys and values, however it was saved.
func document(source string, data []byte) (*yaml.Node, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	// Text copied from a web page has no-break spaces, which YAML takes for letters.
	root, err := parse(source, bytes.ReplaceAll(data, []byte("\u00a0"), []byte(" ")))
	if err == nil && (root == nil || root.Kind != yaml.MappingNode) {
		err = errorAt(Place{Source: source}, "", ErrNotMapping)
	}
	return root, err
}

// Tree is Decode for a file whose shape no struct describes. It gives the keys and values with every alias and <<
// written out, and without comments. Keys may be names, so those that differ in letter case are distinct.
func Tree(source string, data []byte) (*yaml.Node, error) {
	root, err := document(source, data)
	if err != nil {
		return nil, err
	}
	d := newDecoder(source, nil)
	d.sameKey = func(key string) string { return key }
	return d.expand(root, 0)
}

func (d *decoder) expand(n *yaml.Node, depth int) (*yaml.Node, error) {
	n, err := d.visit(n, "")
	if err != nil {
		return nil, err
	}
	if depth > maxDepth {
		return nil, d.errorf(n, "", "values lie over %d deep; does an alias lead into itself?", maxDepth)
	}
	children := n.Content
	if n.Kind == yaml.MappingNode {
		entries, err := d.entries(n, "", 0)
		if err != nil {
			return nil, err
		}
		children = nil
		for _, e := range entries {
			children = append(children, e.key, e.value)
		}
	}
	plain := &yaml.Node{Kind: n.Kind, Style: n.Style, Tag: n.Tag, Value: n.Value, Line: n.Line, Column: n.Column}
	for _, child := range children {
		if child, err = d.expand(child, depth+1); err != nil {
			return nil, err
		}
		plain.Content = append(plain.Content, child)
	}
	return plain, nil
}
