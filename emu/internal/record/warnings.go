package record

import (
	"fmt"
	"sync"
)

// maxWarnings keeps a fault that a whole fleet shares from burying the summary. events.jsonl has every warning.
const maxWarnings = 40

// warnings are what went wrong while the testbed lived, each once.
type warnings struct {
	mu    sync.Mutex
	seen  map[string]bool
	lines []string
}

// add tells whether the key is new.
func (w *warnings) add(key, line string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.seen[key] {
		return false
	}
	if w.seen == nil {
		w.seen = map[string]bool{}
	}
	w.seen[key] = true
	if len(w.lines) < maxWarnings {
		w.lines = append(w.lines, line)
	}
	return true
}

func (w *warnings) list() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	lines := append([]string{}, w.lines...)
	if more := len(w.seen) - len(lines); more > 0 {
		lines = append(lines, fmt.Sprintf("%d more warnings are in events.jsonl", more))
	}
	return lines
}

// Warn records a warning for the summary, the status and events.jsonl, once for each key.
func (f *Folder) Warn(key, format string, args ...any) {
	if line := fmt.Sprintf(format, args...); f.warnings.add(key, line) {
		f.Event("warning", "text", line)
	}
}

// Warnings gives those so far.
func (f *Folder) Warnings() []string { return f.warnings.list() }
