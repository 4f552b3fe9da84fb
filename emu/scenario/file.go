package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/internal/strict"
)

const (
	maxFileSize = 8 << 20
	defaultSeed = 1
)

// Load reads a scenario file, or standard input for "-". It refuses unknown
// keys and malformed values; how the values fit together is left to Validate
// and Resolve, so that the caller can still change them.
func Load(path string) (*Scenario, error) {
	name, file := "standard input", os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%w; `airbed init` writes a scenario to start from", err)
		} else if err != nil {
			return nil, err
		}
		defer file.Close()
		name = path
	}
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("%w; name a scenario file, or give tracks with --tracks", err)
	}
	s, err := Parse(name, data)
	if err != nil {
		return nil, err
	}
	s.dir = filepath.Dir(path)
	return s, nil
}

// Parse is Load for a file in memory. The name is for errors, and paths in the
// scenario are relative to the working directory.
func Parse(name string, data []byte) (*Scenario, error) {
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: a scenario may hold %d MiB; put long paths in a track file, "+
			"and give that with --tracks or the tracks key", name, maxFileSize>>20)
	}
	var err error
	s := &Scenario{Seed: defaultSeed}
	if s.places, err = strict.Decode(name, data, s); errors.Is(err, strict.ErrNotMapping) {
		return nil, fmt.Errorf("%w; give a track file with --tracks, or let `airbed init` write a scenario", err)
	} else if err != nil {
		return nil, err
	}
	return s, nil
}

// Set changes the value at a path such as radio.range, flows.video.rate or
// links.0.loss. The value is written as in a file; an empty one removes the key.
func (s *Scenario) Set(path, value string) error { return s.SetFrom("", path, value) }

// SetFrom is Set for a value that came from elsewhere, such as a flag.
// Errors about it, now or from Resolve, name that source.
func (s *Scenario) SetFrom(source, path, value string) error {
	if s.places == nil {
		s.places = strict.Places{}
	}
	return strict.Set(s, s.places, source, strings.TrimSpace(path), value)
}

// Marshal writes the scenario as YAML that Load reads.
func (s *Scenario) Marshal() ([]byte, error) {
	var root yaml.Node
	if err := root.Encode(s); err != nil {
		return nil, err
	}
	shortenEntries(&root)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(&root), encoder.Close())
	return out.Bytes(), err
}

// shortenEntries puts on one line each entry of a list that holds no long list itself.
func shortenEntries(n *yaml.Node) (long bool) {
	for _, child := range n.Content {
		if shortenEntries(child) {
			long = true
		} else if n.Kind == yaml.SequenceNode && child.Kind == yaml.MappingNode {
			child.Style = yaml.FlowStyle
		}
	}
	return long || n.Kind == yaml.SequenceNode && n.Style != yaml.FlowStyle
}
