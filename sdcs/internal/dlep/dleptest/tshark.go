// Package dleptest holds what the tests of the radio and the switch share: a
// capture for tshark to judge, and a peer that says whatever a test tells it to.
package dleptest

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/internal/packetsock"
)

// Faulty is a display filter for the packets that tshark finds fault with.
const Faulty = `_ws.malformed or _ws.expert.group == "Malformed" or _ws.expert.severity == "Error"`

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Tshark gives the lines that tshark prints for a capture.
func Tshark(t testing.TB, path string, args ...string) []string {
	t.Helper()
	_, err := exec.LookPath("tshark")
	nodetest.Need(t, "tshark", err)
	out, err := exec.Command("tshark", append([]string{"-n", "-r", path}, args...)...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("tshark %v: %s", args, exit.Stderr)
	}
	Must(t, err)
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
}

// Save writes Ethernet frames as a capture, and gives its path.
func Save(t testing.TB, frames [][]byte) string {
	t.Helper()
	var file bytes.Buffer
	out := pcapgo.NewWriter(&file)
	Must(t, out.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	for i, frame := range frames {
		info := gopacket.CaptureInfo{Timestamp: time.Unix(int64(i), 0), CaptureLength: len(frame), Length: len(frame)}
		Must(t, out.WritePacket(info, frame))
	}
	path := filepath.Join(t.TempDir(), "test.pcap")
	Must(t, os.WriteFile(path, file.Bytes(), 0o600))
	return path
}

// Capture starts to record an interface. The function that it gives saves the frames so far.
func Capture(t testing.TB, in *fabric.Namespace, index int) (save func() (path string)) {
	t.Helper()
	var fd int
	Must(t, in.Do(func() (err error) {
		fd, err = packetsock.Open(packetsock.NonBlocking)
		return err
	}))
	t.Cleanup(func() { unix.Close(fd) })
	Must(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 1<<22))
	Must(t, packetsock.Bind(fd, unix.ETH_P_ALL, index))
	var frames [][]byte
	return func() string {
		for {
			frame := make([]byte, 2048)
			n, err := unix.Read(fd, frame)
			if err != nil {
				return Save(t, frames)
			}
			frames = append(frames, frame[:n])
		}
	}
}
