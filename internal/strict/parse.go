package strict

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parse reads the one document in data. It gives nil if there is none.
func parse(source string, data []byte) (*yaml.Node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	var root *yaml.Node
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(source, data, err)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, errorAt(Place{source, document.Line, document.Column}, "",
				errors.New("a second document begins here; keep one to a file"))
		default:
			root = document.Content[0]
		}
	}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

// syntaxError puts the parser's complaint in our form, with its likeliest remedy.
func syntaxError(source string, data []byte, err error) error {
	place, cause := Place{Source: source, Line: 1}, strings.TrimPrefix(err.Error(), "yaml: ")
	if parts := regexp.MustCompile(`^line (\d+): (.*)`).FindStringSubmatch(cause); parts != nil {
		place.Line, _ = strconv.Atoi(parts[1])
		cause = parts[2]
	}
	lines := strings.Split(string(data), "\n")
	remedy := `check the indentation here and below, that brackets and quotes are closed, ` +
		`and that text holding ": " is quoted`
	// The parser counts from 0 for mistakes in structure, and from 1 for those in single tokens.
	if strings.HasPrefix(cause, "did not find expected") && strings.Contains(err.Error(), "line ") {
		place.Line = min(place.Line+1, len(lines))
	}
	if strings.Contains(cause, "tab") || strings.Contains(cause, "cannot start any token") {
		for i := place.Line - 1; i < len(lines); i++ {
			if rest := strings.TrimLeft(lines[i], " "); strings.HasPrefix(rest, "\t") {
				return errorAt(Place{source, i + 1, len(lines[i]) - len(rest) + 1},
					"", errors.New("YAML forbids tabs in indentation; use spaces"))
			}
		}
	}
	if strings.HasPrefix(lines[min(place.Line, len(lines))-1], "```") {
		remedy = "remove the ``` lines that came with it from a web page or chat"
	}
	if strings.Contains(cause, "anchor") {
		place, remedy = Place{Source: source}, "define it above with &, or quote text that begins with *"
	}
	return errorAt(place, "", fmt.Errorf("not valid YAML: %s; %s", cause, remedy))
}
