package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
)

// A record is what one row measured, before any judgement.
type record struct {
	Row       string            `json:"row"`
	Began     time.Time         `json:"began"`
	Seconds   float64           `json:"seconds"`
	Airbed    string            `json:"airbed"`
	Kernel    string            `json:"kernel"`
	CPU       string            `json:"cpu"`
	Cores     int               `json:"cores"`
	OtherWork float64           `json:"other_work"` // the share of all cores that went to others
	Samples   map[string]series `json:"samples"`
	Notes     []string          `json:"notes,omitempty"`
}

func inVM() bool { return os.Getenv("AIRBED_IN_VM") != "" }

func newRecord(ctx context.Context, row, airbed string) *record {
	if inVM() {
		row = "vm-" + row
	}
	version, _ := exec.CommandContext(ctx, airbed, "--version").Output() // a missing program fails the row itself
	kernel, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	return &record{
		Row: row, Began: time.Now().UTC(), Airbed: strings.TrimSpace(string(version)),
		Kernel: strings.TrimSpace(string(kernel)),
		CPU:    strings.TrimLeft(field("/proc/cpuinfo", "model name"), ": "),
		Cores:  runtime.NumCPU(), Samples: map[string]series{},
	}
}

func (r *record) add(name string, values ...float64) {
	r.Samples[name] = append(r.Samples[name], values...)
	fmt.Fprintf(os.Stderr, "    %s: %s\n", name, series(values).spread(""))
}

func (r *record) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
		fmt.Fprintln(os.Stderr, "   ", note)
	}
}

func (r *record) save(folder string) error {
	data, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return replaceFile(filepath.Join(folder, r.Row+".json"), data)
}

func replaceFile(path string, data []byte) error {
	if err := os.WriteFile(path+".new", data, 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// records are the latest of each row, by its name.
type records map[string]*record

func load(folder string) (records, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	all := records{}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".json" {
			continue
		}
		path, r := filepath.Join(folder, entry.Name()), new(record)
		data, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(data, r)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w; remove it and measure the row again", path, err)
		}
		all[r.Row] = r
	}
	return all, nil
}
