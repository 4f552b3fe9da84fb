package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/internal/nodetest"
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
		{"analyze tap.pcap", 0, "foreign capture\nsource queue not captured: packets count", ""},
		{"analyze tap.pcap --json", 0, `"source queue not captured",`, ""},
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
		if status != test.status || !strings.Contains(stdout.String(), test.stdout) ||
			!strings.Contains(stderr.String(), test.stderr) {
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

func TestWithoutRootAFlowCountsFromItsFirstQueue(t *testing.T) {
	d := newDesk(t)
	needUserNamespaces(t)
	_, err := exec.LookPath("iperf3")
	nodetest.Need(t, "iperf3", err)
	d.user = nobody
	d.run("up", "line.yaml", "--out", "burst", "--set", "radio.buffer=32KiB")
	d.run("link", "set", "a", "b", "--rate", "2Mbit")
	server := d.command("exec", "b", "--", "iperf3", "-s", "-1")
	must(t, server.Start())
	nodetest.Eventually(t, func() error {
		return d.command("exec", "a", "--", "iperf3", "-u", "-c", "b", "-b", "100M", "-l", "1000", "-k", "2000").Run()
	})
	must(t, server.Wait())
	d.run("down")
	var r analysis.Result
	d.decode(&r, "analyze", "burst")
	at := slices.IndexFunc(r.Flows, func(f analysis.Flow) bool {
		return f.Protocol == "udp" && f.Destination == "10.0.0.2:5201"
	})
	if at < 0 {
		t.Fatalf("none of %d flows is iperf3's", len(r.Flows))
	}
	// One more datagram opens the test.
	if f := r.Flows[at]; f.Sent != 2001 || f.Lost == 0 || f.Lost != f.Sent-f.Received || f.Losses[0].At != "a" ||
		f.Notes != 0 {
		t.Errorf("%d sent, %d received, lost %v, notes %q", f.Sent, f.Received, f.Losses, f.Notes)
	}
}
