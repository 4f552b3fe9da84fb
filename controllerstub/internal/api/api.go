// Package api serves a controller's northbound interface.
package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/airbed-net/airbed/controllerstub/internal/pce"
	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/internal/clock"
)

const (
	maxBody     = 16 << 10
	maxWait     = time.Minute
	headerWait  = time.Minute
	removalWait = 2 * time.Second
)

// Serve answers on a unix socket that only its owner can open, until ctx ends.
func Serve(ctx context.Context, socket string, controller *pce.Controller) error {
	if err := os.Remove(socket); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("replace the northbound socket: %w", err)
	}
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return fmt.Errorf("open the northbound socket: %w", err)
	}
	defer listener.Close()
	if err := os.Chmod(socket, 0o600); err != nil {
		return fmt.Errorf("protect the northbound socket: %w", err)
	}
	clk := clock.FromContext(ctx)
	now := clk.Now()
	web := &http.Server{
		Handler:           server{controller}.mux(),
		BaseContext:       func(net.Listener) context.Context { return context.WithoutCancel(ctx) }, // carries the clock
		ReadHeaderTimeout: clk.Wall(now.Add(headerWait)).Sub(clk.Wall(now)),
	}
	defer context.AfterFunc(ctx, func() { web.Close() })()
	if err := web.Serve(listener); ctx.Err() == nil {
		return fmt.Errorf("serve the northbound socket: %w", err)
	}
	return nil
}

type server struct{ *pce.Controller }

func (s server) routes() map[string]handler {
	return map[string]handler{
		"GET /v1/topology":        s.topology,
		"GET /v1/flows":           s.flows,
		"POST /v1/flows":          s.add,
		"GET /v1/flows/{name}":    s.flow,
		"DELETE /v1/flows/{name}": s.remove,
		"GET /v1/events":          s.events,
		"POST /v1/updates":        s.update,
	}
}

func (s server) mux() *http.ServeMux {
	mux := http.NewServeMux()
	for pattern, handler := range s.routes() {
		mux.Handle(pattern, handler)
	}
	return mux
}

// A handler gives the body to send as JSON, or nil if it has answered by itself.
type handler func(http.ResponseWriter, *http.Request) (any, error)

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := h(w, r)
	status := http.StatusOK
	if err != nil {
		refusal := &northbound.Error{Status: http.StatusServiceUnavailable, Message: err.Error()}
		errors.As(err, &refusal)
		body, status = refusal, refusal.Status
	}
	if body != nil {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		// A failure means that the caller has gone.
		_ = json.NewEncoder(w).Encode(body)
	}
}

func badRequest(format string, args ...any) error {
	return &northbound.Error{Status: http.StatusBadRequest, Message: fmt.Sprintf(format, args...)}
}

func (s server) topology(http.ResponseWriter, *http.Request) (any, error) { return s.Topology() }

func (s server) flows(http.ResponseWriter, *http.Request) (any, error) { return s.Flows() }

func (s server) flow(_ http.ResponseWriter, r *http.Request) (any, error) {
	return s.Flow(r.PathValue("name"))
}

func (s server) add(w http.ResponseWriter, r *http.Request) (_ any, err error) {
	var wait time.Duration
	if text := r.URL.Query().Get("wait"); text != "" {
		if wait, err = time.ParseDuration(text); err != nil || wait < 0 || wait > maxWait {
			return nil, badRequest("wait: %q is not a time from 0s to 60s", text)
		}
	}
	text, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if err != nil {
		return nil, badRequest("read a flow of up to %d bytes: %v", maxBody, err)
	}
	var flow northbound.Flow
	body := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(text, []byte("\ufeff"))))
	body.DisallowUnknownFields()
	if err := body.Decode(&flow); err != nil {
		const example = `{"name": "video", "from": "a", "to": "b", "rate_bps": 5000000}`
		return nil, badRequest("the body is not a flow such as %s: %v", example, err)
	}
	if _, err := body.Token(); err != io.EOF {
		return nil, badRequest("the body goes on after the flow; send one flow in each request")
	}
	ctx, cancel := clock.WithTimeout(r.Context(), clock.FromContext(r.Context()), wait)
	defer cancel()
	return s.Add(ctx, flow)
}

func (s server) remove(w http.ResponseWriter, r *http.Request) (any, error) {
	ctx, cancel := clock.WithTimeout(r.Context(), clock.FromContext(r.Context()), removalWait)
	defer cancel()
	acknowledged, err := s.Remove(ctx, r.PathValue("name"))
	if acknowledged {
		w.WriteHeader(http.StatusNoContent)
	} else if err == nil {
		w.WriteHeader(http.StatusAccepted)
	}
	return nil, err
}

func (s server) events(w http.ResponseWriter, r *http.Request) (any, error) {
	events, cancel, err := s.Subscribe()
	if err != nil {
		return nil, err
	}
	defer cancel()
	w.Header().Set("Content-Type", "application/x-ndjson")
	for lines, stream := json.NewEncoder(w), http.NewResponseController(w); stream.Flush() == nil; {
		select {
		case <-r.Context().Done():
			return nil, nil
		case event, open := <-events:
			if !open || lines.Encode(event) != nil {
				return nil, nil
			}
		}
	}
	return nil, nil
}
