package daemon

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

// warn records a warning for the summary, the status and events.jsonl, once for each key.
// The caller may hold mu or not.
func (d *daemon) warn(key, format string, args ...any) {
	if line := fmt.Sprintf(format, args...); d.warnings.add(key, line) {
		d.event("warning", "text", line)
	}
}

// warnIfFails names a user's command that ends with an error, since the run then lacks what it was to do.
func (d *daemon) warnIfFails(a *aircraft, p *process, command string) {
	ended := p.service.Ended
	p.service.Ended = func(status int, err error) bool {
		what, name := fmt.Sprint("exited with status ", status), d.logName(a, p)
		if err != nil {
			what = fmt.Sprint("could not start: ", err)
		}
		if status != 0 {
			d.warn("exit "+name, "%s on %s (%.60q) %s; see %s", p.name, a.spec.Name, command, what, d.folder.logPath(name))
		}
		return ended(status, err)
	}
}
