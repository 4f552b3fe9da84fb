// Package doctest runs the commands of a Markdown page as a reader would, and checks the output that the page shows.
// It is for airbed's own tests.
//
// A block fenced as sh holds commands. A block fenced as text holds lines that the commands before it must print, in
// that order, though other lines may come between. In such a line, any run of spaces is as good as another, … stands
// for any text, and ~ marks a number that varies: ~0 matches any number, and every other one any number above 0.
package doctest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// A Step is a block of commands, with the lines that the page shows after it and what it really printed.
type Step struct {
	Commands string
	Shown    []string
	Output   string
}

var fenced = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

func parse(page string) ([]Step, error) {
	var steps []Step
	for _, block := range fenced.FindAllStringSubmatch(page, -1) {
		switch language, body := block[1], block[2]; {
		case language == "sh":
			steps = append(steps, Step{Commands: body})
		case language == "text" && len(steps) == 0:
			return nil, fmt.Errorf("output is shown before any command:\n%s", body)
		case language == "text":
			last := &steps[len(steps)-1]
			last.Shown = append(last.Shown, lines(body)...)
		}
	}
	return steps, nil
}

// lines splits a text into its lines that are not empty, with single spaces between their words.
func lines(text string) []string {
	var all []string
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 0 {
			all = append(all, strings.Join(words, " "))
		}
	}
	return all
}

// Run runs all of a page's commands in one bash, and ends the test if one fails.
// The caller's command function sets the folder and the environment.
func Run(t testing.TB, path string, command func(program string, args ...string) *exec.Cmd) []Step {
	t.Helper()
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	steps, err := parse(string(page))
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	const separator = "--- end of block ---"
	var script string
	for _, step := range steps {
		script += step.Commands + "echo '" + separator + "'\n"
	}

	// With a pipe, a process that was left behind would hang the test instead of failing it.
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	bash := command("/bin/bash", "-euo", "pipefail", "-c", script)
	bash.Stdout, bash.Stderr = log, log
	runErr := bash.Run()
	output, err := os.ReadFile(log.Name())
	if err != nil {
		t.Fatal(err)
	}
	outputs := strings.Split(string(output), separator+"\n")
	if runErr != nil || len(outputs) != len(steps)+1 {
		t.Fatalf("%s stopped in sh block %d: %v\n%s", path, len(outputs), runErr, output)
	}
	for i := range steps {
		steps[i].Output = outputs[i]
	}
	return steps
}

// Check reports the first line that the page shows and the commands did not print.
func (s Step) Check() error {
	rest := lines(s.Output)
	for _, shown := range s.Shown {
		at := slices.IndexFunc(rest, pattern(shown).MatchString)
		if at < 0 {
			return fmt.Errorf("the line %q is missing or out of order. The commands\n%s\nprinted\n%s",
				shown, s.Commands, s.Output)
		}
		rest = rest[at+1:]
	}
	return nil
}

// varying finds a number after ~, in a line that regexp.QuoteMeta has escaped.
var varying = regexp.MustCompile(`~\d+(\\\.\d+)?`)

func pattern(shown string) *regexp.Regexp {
	expression := varying.ReplaceAllStringFunc(regexp.QuoteMeta(shown), func(number string) string {
		if value, _ := strconv.ParseFloat(strings.ReplaceAll(number[1:], `\`, ""), 64); value == 0 {
			return `\d+(\.\d+)?`
		}
		return `([1-9]\d*(\.\d+)?|0\.0*[1-9]\d*)`
	})
	return regexp.MustCompile("^" + strings.NewReplacer(" …", ".*", "…", ".*").Replace(expression) + "$")
}
