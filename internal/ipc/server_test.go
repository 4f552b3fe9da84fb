package ipc_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
)

func dial(t *testing.T, path string) net.Conn {
	t.Helper()
	conn, err := net.Dial("unix", path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestLinesOfAnyLengthAreReadAfresh(t *testing.T) {
	type message struct {
		Text string `json:"text,omitempty"`
	}
	sent := []message{{"two\nlines"}, {}, {strings.Repeat("x", 1<<20)}}
	var stream strings.Builder
	for _, m := range sent {
		if err := ipc.WriteLine(&stream, m); err != nil {
			t.Fatal(err)
		}
	}
	var got []message
	err := ipc.ReadLines(strings.NewReader(stream.String()), func(m message) error {
		got = append(got, m)
		return nil
	})
	if lines := strings.Count(stream.String(), "\n"); err != io.EOF || lines != len(sent) || !slices.Equal(got, sent) {
		t.Errorf("got %.40q from %d lines, and then %v", got, lines, err)
	}
}

func TestReadingEndsAtTheFirstError(t *testing.T) {
	refused := errors.New("refused")
	for input, want := range map[string]error{"[1]\n[2": io.ErrUnexpectedEOF, "[1]\n[]\n[3]\n": refused} {
		taken := 0
		err := ipc.ReadLines(strings.NewReader(input), func(numbers []int) error {
			if len(numbers) == 0 {
				return refused
			}
			taken++
			return nil
		})
		if err != want || taken != 1 {
			t.Errorf("%q: took %d and got %v, want 1 and %v", input, taken, err, want)
		}
	}
}

func TestServeHangsUpAndWaitsForItsHandlers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	listener, err := ipc.Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	dial(t, path)
	ctx, cancel := context.WithCancel(t.Context())
	finished := false
	err = ipc.Serve(ctx, listener, func(_ context.Context, conn net.Conn) {
		cancel()
		_, _ = io.Copy(io.Discard, conn) // the client never hangs up
		finished = true
	})
	if _, left := os.Stat(path); err != nil || !finished || left == nil {
		t.Errorf("got %v; the handler finished: %v; the socket is left: %v", err, finished, left == nil)
	}
}

func TestEachClientGetsANewSnapshot(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	if err := os.WriteFile(path, nil, 0o600); err != nil { // as a crashed process leaves one
		t.Fatal(err)
	}
	var count atomic.Int32
	server, err := ipc.ServeSnapshots(clock.Real{}, path, func() any { return []int32{count.Add(1)} })
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	for _, want := range []string{"[1]\n", "[2]\n"} {
		if got, err := io.ReadAll(dial(t, path)); string(got) != want || err != nil {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
}
