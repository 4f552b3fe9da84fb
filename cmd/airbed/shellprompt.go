package main

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/peterh/liner"
	"github.com/spf13/pflag"
)

// A prompt reads lines with editing, and keeps them for later shells.
type prompt struct {
	complete liner.WordCompleter
	path     string // of the history; without one it lasts as long as the shell
	history  bytes.Buffer
}

func newPrompt(complete liner.WordCompleter) *prompt {
	p := &prompt{complete: complete}
	if cache, err := os.UserCacheDir(); err == nil && os.MkdirAll(filepath.Join(cache, "airbed"), 0o755) == nil {
		p.path = filepath.Join(cache, "airbed", "history")
		earlier, _ := os.ReadFile(p.path)
		p.history.Write(earlier)
	}
	return p
}

// read holds the terminal only while it reads, so that commands find it as the user had it.
func (p *prompt) read(text string) (string, error) {
	editor := liner.NewLiner()
	defer editor.Close()
	editor.SetWordCompleter(p.complete)
	editor.SetTabCompletionStyle(liner.TabPrints)
	editor.SetCtrlCAborts(true)
	_, _ = editor.ReadHistory(bytes.NewReader(p.history.Bytes()))
	line, err := editor.Prompt(text)
	if errors.Is(err, liner.ErrPromptAborted) {
		return "", nil
	}
	if strings.TrimSpace(line) != "" {
		editor.AppendHistory(line)
		p.history.Reset()
		_, _ = editor.WriteHistory(&p.history)
		_ = os.WriteFile(p.path, p.history.Bytes(), 0o600) // history is a convenience
	}
	return line, err
}

// complete offers commands, subcommands, flags and aircraft for the word at the cursor.
func (s *shell) complete(line string, cursor int) (head string, completions []string, tail string) {
	before, tail := string([]rune(line)[:cursor]), string([]rune(line)[cursor:])
	head = before[:strings.LastIndexAny(before, " \t")+1]
	words, candidates := strings.Fields(head), slices.Clone(s.names)
	if len(words) == 0 {
		candidates = slices.Concat(candidates, passedOn, slices.Collect(maps.Keys(shellVerbs)), []string{"sh"})
	} else if command, _, err := newRoot().Find(words); err == nil && slices.Contains(passedOn, words[0]) {
		if command.HasSubCommands() {
			candidates = nil
		}
		for _, child := range command.Commands() {
			candidates = append(candidates, child.Name())
		}
		if strings.HasPrefix(before[len(head):], "-") {
			command.LocalNonPersistentFlags().VisitAll(func(f *pflag.Flag) { candidates = append(candidates, "--"+f.Name) })
		}
	}
	for _, candidate := range slices.Sorted(slices.Values(candidates)) {
		if strings.HasPrefix(candidate, before[len(head):]) {
			completions = append(completions, candidate+" ")
		}
	}
	return head, completions, tail
}
