package pcep

import (
	"bufio"
	"errors"
	"io"
	"net"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

// scripted opens a session whose far end is read and written by the test.
func scripted(t *testing.T, offer open) (near *Session, far *Session, err error) {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { theirs.Close() })
	hello := append(encoded(t, Message{Type: typeOpen, open: offer}), encoded(t, Message{Type: typeKeepalive})...)
	go theirs.Write(hello)
	near, err = Open(t.Context(), ours, Capabilities{})
	return near, &Session{clock: clock.Real{}, conn: socketLike{theirs}, in: bufio.NewReader(theirs)}, err
}

// socketLike lets the test read what it has buffered after the near end has closed.
// A net.Pipe refuses a deadline from then on, which a socket does not.
type socketLike struct{ net.Conn }

func (c socketLike) SetReadDeadline(at time.Time) error {
	if err := c.Conn.SetReadDeadline(at); !errors.Is(err, io.ErrClosedPipe) {
		return err
	}
	return nil
}

// expect skips to the next message of a type.
func expect(t *testing.T, far *Session, want Type) Message {
	t.Helper()
	for {
		m, err := far.read(time.Hour)
		if err != nil {
			t.Fatalf("waiting for a message of type %d: %v", want, err)
		}
		if m.Type == want {
			return m
		}
	}
}

func TestIdleSessionStaysUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		left, right := net.Pipe()
		own, want := Capabilities{MaxLabels: 7, Notes: true}, samples()[2]
		go func() {
			client, err := Open(t.Context(), left, own)
			if err != nil {
				t.Error(err)
				return
			}
			time.AfterFunc(time.Hour, func() { client.Send(want); client.Close() })
			if _, err := client.Receive(); err == nil {
				t.Error("the client got a message")
			}
		}()
		server, err := Open(t.Context(), right, Capabilities{})
		if err != nil || server.Peer() != own {
			t.Fatalf("opened with %+v, %v", server, err)
		}
		if got, err := server.Receive(); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("after an hour: %+v, %v", got, err)
		}
		if _, err := server.Receive(); err == nil {
			t.Error("the session outlived a Close")
		}
	})
}

func TestFaultyMessageIsAnsweredAndSilenceEndsTheSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far, err := scripted(t, open{dead: 8, stateful: true, sr: true})
		if err != nil {
			t.Fatal(err)
		}
		go near.Receive()
		if _, err := far.conn.Write([]byte{version, byte(Update), 0, headerSize}); err != nil {
			t.Fatal(err)
		}
		start := time.Now()
		if m := expect(t, far, Failure); m.Code != missingLSP {
			t.Errorf("answered with %v", m.Code)
		}
		if m := expect(t, far, typeClose); m.closeReason != closeDead || time.Since(start) != 8*time.Second {
			t.Errorf("closed for reason %d after %v", m.closeReason, time.Since(start))
		}
	})
}

func TestPeerWithoutSegmentRoutingIsTurnedDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, far, err := scripted(t, open{stateful: true})
		if m := expect(t, far, Failure); err == nil || m.Code != badOpen {
			t.Errorf("Open gave %v and sent %v", err, m.Code)
		}
	})
}
