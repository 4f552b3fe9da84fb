package northbound

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/url"
	"strings"
)

// A Client talks to one controller. It keeps no connection between calls, so it outlives a restart.
type Client struct{ http http.Client }

// NewClient makes a client of the controller that listens on a unix socket.
func NewClient(socket string) *Client {
	return &Client{http: http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", socket)
		},
	}}}
}

// Add asks for a flow, and returns at once, often while it is pending. Adding the same flow again is harmless.
func (c *Client) Add(ctx context.Context, flow Flow) (FlowStatus, error) {
	return call[FlowStatus](ctx, c, http.MethodPost, "/v1/flows", flow)
}

// AddAndWait is Add, but gives a pending flow up to five seconds to be placed or refused.
func (c *Client) AddAndWait(ctx context.Context, flow Flow) (FlowStatus, error) {
	return call[FlowStatus](ctx, c, http.MethodPost, "/v1/flows?wait=5s", flow)
}

// Remove ends a flow. Its packets follow the routes from then on.
func (c *Client) Remove(ctx context.Context, name string) error {
	response, err := c.do(ctx, http.MethodDelete, flowPath(name), nil)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// Get gives one flow.
func (c *Client) Get(ctx context.Context, name string) (FlowStatus, error) {
	return call[FlowStatus](ctx, c, http.MethodGet, flowPath(name), nil)
}

// List gives every flow that the controller knows, by name.
func (c *Client) List(ctx context.Context) ([]FlowStatus, error) {
	return call[[]FlowStatus](ctx, c, http.MethodGet, "/v1/flows", nil)
}

// Topology gives the controller's view of the network.
func (c *Client) Topology(ctx context.Context) (Topology, error) {
	return call[Topology](ctx, c, http.MethodGet, "/v1/topology", nil)
}

// Events subscribes to all that happens from now on. The sequence can be read
// once, and ends with an error when ctx or the controller does.
func (c *Client) Events(ctx context.Context) (iter.Seq2[Event, error], error) {
	response, err := c.do(ctx, http.MethodGet, "/v1/events", nil)
	if err != nil {
		return nil, err
	}
	return func(yield func(Event, error) bool) {
		defer response.Body.Close()
		for lines := json.NewDecoder(response.Body); ; {
			var event Event
			err := lines.Decode(&event)
			if !yield(event, err) || err != nil {
				return
			}
		}
	}, nil
}

// flowPath also escapes dots, or the names "." and ".." would be cleaned away.
func flowPath(name string) string {
	return "/v1/flows/" + strings.ReplaceAll(url.PathEscape(name), ".", "%2E")
}

func call[T any](ctx context.Context, c *Client, method, path string, body any) (answer T, err error) {
	response, err := c.do(ctx, method, path, body)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("read the controller's answer: %w", err)
	}
	return answer, nil
}

func (c *Client) do(ctx context.Context, method, path string, body any) (*http.Response, error) {
	var content io.Reader
	if body != nil {
		data, err := json.Marshal(body)
		if err != nil {
			return nil, err
		}
		content = bytes.NewReader(data)
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://controller"+path, content)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("reach the controller: %w", errors.Unwrap(err))
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response, nil
	}
	defer response.Body.Close()
	refusal := &Error{Status: response.StatusCode}
	if json.NewDecoder(response.Body).Decode(refusal) != nil {
		refusal.Message = "the controller answered " + response.Status
	}
	return nil, refusal
}
