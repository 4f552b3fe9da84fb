package main

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func runTracks(t *testing.T, file string, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	return runTracksOn(t, "../../emu/track/testdata/"+file, args...)
}

func runTracksOn(t *testing.T, path string, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var out, errs bytes.Buffer
	root := newRoot()
	root.SetOut(&out)
	root.SetErr(&errs)
	root.SetArgs(append([]string{"tracks", path}, args...))
	status = execute(t.Context(), root)
	return out.String(), errs.String(), status
}

func TestTracksJSON(t *testing.T) {
	for file, want := range map[string]string{
		"states.json --only TST*": `{"aircraft": [{"id": "4e1234", "name": "TST101", "callsign": "TST101",
			"format": "opensky-json", "fixes": 1, "gaps": 0,
			"start_s": 1710500000, "end_s": 1710500000, "until_s": 1710500000,
			"first": {"lat": 47.1, "lon": 8.25, "alt_m": 10668}}],
			"dropped": {"name not chosen": 1, "no position": 1}}`,
		"nodes.ns2 --origin 10,20,FL50": `{"aircraft": [{"id": "0", "name": "n0", "format": "ns2", "fixes": 2, "gaps": 0,
			"start_s": 0, "end_s": 2, "until_s": 12, "first": {"x": 100, "y": 0, "z": 5}}], "dropped": {}}`,
	} {
		args := append(strings.Fields(file), "--json")
		stdout, stderr, _ := runTracks(t, args[0], args[1:]...)
		var got, expected any
		if json.Unmarshal([]byte(stdout), &got) != nil || json.Unmarshal([]byte(want), &expected) != nil {
			t.Fatalf("%s: %s%s", file, stdout, stderr)
		}
		if diff := cmp.Diff(expected, got); diff != "" {
			t.Errorf("%s: %s", file, diff)
		}
	}
}

func TestTracksFlags(t *testing.T) {
	for _, c := range []struct {
		args, want string
		status     int
	}{
		{
			"--region 47,8,47.2,9 --from 10s --duration 5s", "kept 1 fixes of 1 aircraft over 5.0s from " +
				"2024-03-15T10:53:30Z\ndropped 1: outside region\ndropped 4: outside time window", 0,
		},
		{"--column alt=geoaltitude --unit alt=ft", "47.10000, 8.25000, 3298 m", 0},
		{"--region 47,8", "SOUTH,WEST,NORTH,EAST", exitBadInput},
		{"--unit ft", "alt=ft", exitBadInput},
		{"--min-alt FL900", "no aircraft is left", exitBadInput},
		{"absent.csv", "absent.csv: no such file", exitBadInput},
	} {
		stdout, stderr, status := runTracks(t, "opensky.csv", strings.Fields(c.args)...)
		if status != c.status || !strings.Contains(stdout+stderr, c.want) {
			t.Errorf("%s: status %d, want %d and %q in:\n%s%s", c.args, status, c.status, c.want, stdout, stderr)
		}
	}
}
