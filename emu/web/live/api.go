package live

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/internal/maplog"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/emu/web/internal/page"
)

type api struct{ testbed *emu.Testbed }

// A badRequest is the fault of what the user typed.
type badRequest struct{ error }

func routes(testbed *emu.Testbed) http.Handler {
	a, mux := api{testbed}, http.NewServeMux()
	mux.HandleFunc("GET /{$}", a.page)
	mux.Handle("GET /api/state", serveJSON(a.state))
	mux.Handle("GET /api/routes", serveJSON(func(r *http.Request) (any, error) {
		return testbed.Routes(r.Context(), r.URL.Query().Get("aircraft"))
	}))
	mux.Handle("POST /api/play", command(func(ctx context.Context, _ struct{}) error { return testbed.Play(ctx) }))
	mux.Handle("POST /api/pause", command(func(ctx context.Context, _ struct{}) error { return testbed.Pause(ctx) }))
	mux.Handle("POST /api/speed", command(func(ctx context.Context, body struct{ Speed float64 }) error {
		return testbed.SetSpeed(ctx, body.Speed)
	}))
	mux.Handle("POST /api/seek", command(func(ctx context.Context, body struct{ T float64 }) error {
		return testbed.Seek(ctx, time.Duration(body.T*1e9).Round(time.Millisecond))
	}))
	mux.Handle("POST /api/link/set", command(a.setLink))
	mux.Handle("POST /api/link/reset", command(func(ctx context.Context, link linkForm) error {
		return testbed.ResetLink(ctx, link.A, link.B)
	}))
	return mux
}

func serveJSON(work func(*http.Request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		value, err := work(r)
		if err != nil {
			fail(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(value) // only a browser that has left can fail this
	}
}

func command[Body any](work func(context.Context, Body) error) http.HandlerFunc {
	const longestBody = 4 << 10
	return serveJSON(func(r *http.Request) (any, error) {
		var body Body
		if err := json.NewDecoder(io.LimitReader(r.Body, longestBody)).Decode(&body); err != nil {
			return nil, badRequest{fmt.Errorf("the request's JSON: %w", err)}
		}
		return nil, work(r.Context(), body)
	})
}

func fail(w http.ResponseWriter, err error) {
	status := http.StatusServiceUnavailable
	if errors.Is(err, emu.ErrBadInput) || errors.As(err, new(badRequest)) {
		status = http.StatusBadRequest
	}
	http.Error(w, err.Error(), status)
}

func (a api) page(w http.ResponseWriter, r *http.Request) {
	status, err := a.testbed.Status(r.Context())
	if err != nil {
		fail(w, err)
		return
	}
	data := &page.Data{Mode: page.Live, Title: status.Name}
	for _, aircraft := range status.Aircraft {
		data.Map.Aircraft = append(data.Map.Aircraft, maplog.Aircraft{
			Name: aircraft.Name, Role: aircraft.Role, Address: aircraft.Address.String(), Label: aircraft.Label,
			Beams: len(aircraft.Beams), Positioned: !aircraft.NoPosition,
		})
	}
	if status.Out == "" {
		data.Note("This testbed keeps no folder, so its events and its scenario are not shown.")
	} else if text, err := os.ReadFile(filepath.Join(status.Out, "scenario.yaml")); err == nil {
		data.Scenario = string(text)
	}
	html, err := page.Render(data)
	if err != nil {
		fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = w.Write(html)
}

type state struct {
	Time   float64                 `json:"time"` // of Status, in Unix seconds
	Status *result.Status          `json:"status"`
	Placed []northbound.FlowStatus `json:"placed"`
	Events []page.Event            `json:"events"`
	Read   int64                   `json:"read"` // the bytes of events.jsonl so far, to send with the next request
}

func (a api) state(r *http.Request) (_ any, err error) {
	var s state
	if s.Status, err = a.testbed.Status(r.Context()); err != nil {
		return nil, err
	}
	s.Time = float64(time.Now().UnixMicro()) / 1e6
	// A testbed may have no controller, or a stuck one, and is still worth watching.
	ctx, cancel := context.WithTimeout(r.Context(), time.Second)
	defer cancel()
	if controller, err := a.testbed.Controller(ctx, ""); err == nil {
		s.Placed, _ = controller.List(ctx)
	}
	if s.Status.Out != "" {
		read, _ := strconv.ParseInt(r.URL.Query().Get("read"), 10, 64)
		s.Events, s.Read = eventsAfter(filepath.Join(s.Status.Out, "events.jsonl"), read)
	}
	return s, nil
}

// eventsAfter gives the whole lines after an offset, or the last of them if there are many, and the offset after those.
func eventsAfter(path string, offset int64) (events []page.Event, next int64) {
	const most = 256 << 10
	file, err := os.Open(path)
	if err != nil {
		return nil, offset
	}
	defer file.Close()
	if size, err := file.Seek(0, io.SeekEnd); err == nil {
		offset = max(offset, size-most, 0)
	}
	text, _ := io.ReadAll(io.NewSectionReader(file, offset, most))
	text = text[:bytes.LastIndexByte(text, '\n')+1]
	for line := range bytes.Lines(text) {
		if event := page.ParseEvent(line); event != nil {
			events = append(events, event)
		}
	}
	return events, offset + int64(len(text))
}

// A linkForm has its values as they are typed on the command line. An empty one is left as it is.
type linkForm struct {
	A, B              string
	Rate, Delay, Loss string
	Down              *bool
}

func (a api) setLink(ctx context.Context, form linkForm) error {
	override := emu.Override{Down: form.Down}
	var errs [3]error
	if form.Rate != "" {
		rate, err := scenario.ParseRate(form.Rate)
		override.Rate, errs[0] = new(uint64(rate)), err
	}
	if form.Delay != "" {
		delay, err := scenario.ParseDuration(form.Delay)
		override.Delay, errs[1] = &delay, err
	}
	if form.Loss != "" {
		loss, err := scenario.ParseLoss(form.Loss)
		override.Loss, errs[2] = new(float64(loss)), err
	}
	if err := errors.Join(errs[:]...); err != nil {
		return badRequest{err}
	}
	return a.testbed.SetLink(ctx, form.A, form.B, override)
}
