package emu

import (
	"context"
	"os"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/emu/result"
)

// CaptureOptions says what to capture.
type CaptureOptions struct {
	Aircraft  string
	Interface string // such as beam0; all of the aircraft's if empty
	// Filter is in the language of pcap-filter(7), and needs tcpdump. It sees
	// through MPLS labels unless it asks about them.
	Filter  string
	SnapLen int   // bytes of each frame; all if 0
	MaxSize int64 // bytes at which the capture stops; no cap if 0
	// Started, if set, is called once no frame can be missed.
	Started func()
}

// Capture writes live pcapng to a file or a pipe until the context or the
// testbed ends, the cap is reached or a write fails. The result says which.
func (t *Testbed) Capture(ctx context.Context, to *os.File, options CaptureOptions) (*result.Capture, error) {
	request := api.Request{
		Op: api.OpCapture, Aircraft: options.Aircraft, Interface: options.Interface,
		SnapLen: options.SnapLen, MaxSize: options.MaxSize,
	}
	if options.Filter != "" {
		var err error
		if request.Filter, err = capture.Compile(ctx, options.Filter); err != nil {
			return nil, errorOf(ErrBadInput, "%v", err)
		}
	}
	conn, err := t.ask(request, int(to.Fd()))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.CloseWrite() })()
	if _, _, err := t.answer(conn); err != nil {
		return nil, err
	}
	if options.Started != nil {
		options.Started()
	}
	reply, _, err := t.answer(conn)
	return reply.Capture, err
}
