package main

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// twoDatagrams is a classic pcap of raw IP, which ends in half a record.
func twoDatagrams() []byte {
	file := []byte{0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 0, 0, 101, 0, 0, 0}
	for id := range byte(3) {
		file = slices.Concat(file, []byte{1 + id, 0, 0, 0, 0, 0, 0, 0, 28, 0, 0, 0, 28, 0, 0, 0},
			[]byte{0x45, 0, 0, 28, 0, id, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2}, []byte{0, 7, 0, 9, 0, 8, 0, 0})
	}
	return file[:len(file)-10]
}

func TestCommandsOnCaptures(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, data := range map[string][]byte{"tap.pcap": twoDatagrams(), "notes.txt": []byte("not a capture")} {
		if err := os.WriteFile(name, data, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for _, test := range []struct {
		line           string
		status         int
		stdout, stderr string
	}{
		{"analyze tap.pcap", 0, "udp 192.0.2.1:7 > 192.0.2.2:9  2", "warning: tap.pcap is cut off after 2 frames"},
		{"analyze tap.pcap --json --out tables", 0, `"sent": 2`, ""},
		{"analyze tap.pcap --csv", 0, "\nudp 192.0.2.1:7 > 192.0.2.2:9,udp,", ""},
		{"analyze tap.pcap --csv=flow_series --bucket 10s", 0, ",0,2,0,0,0,,\n", ""},
		{"analyze tap.pcap --csv losses", 2, "", "write --csv=losses"},
		{"analyze tap.pcap notes.txt", 2, "", "notes.txt is not a capture"},
		{"trace tap.pcap --seq 1", 0, "1.000000 s  tap", ""},
		{"trace tap.pcap --lost", 2, "", "no packet fits"},
		{"merge tap.pcap -w tap.pcap", 2, "", "write it elsewhere"},
		{"merge tap.pcap -w all.pcapng", 0, "", "merged 2 frames"},
		{"merge notes.txt -w all.pcapng", 2, "", "notes.txt is not a capture"},
		{"analyze all.pcapng", 0, "2 frames", ""},
	} {
		var stdout, stderr bytes.Buffer
		root := newRoot()
		root.SetArgs(strings.Fields(test.line))
		root.SetOut(&stdout)
		root.SetErr(&stderr)
		status := execute(t.Context(), root)
		if status != test.status || !strings.Contains(stdout.String(), test.stdout) || !strings.Contains(stderr.String(), test.stderr) {
			t.Errorf("%s gave status %d and\n%s%s", test.line, status, &stdout, &stderr)
		}
	}
	if drafts, _ := filepath.Glob("*.part"); len(drafts) > 0 {
		t.Errorf("left behind: %v", drafts)
	}
	if _, err := os.Stat("tables/flows.csv"); err != nil {
		t.Error(err)
	}
}
