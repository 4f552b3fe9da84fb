package sbi

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
)

// ErrDisconnected says that no switch acknowledged a change. A Connected event follows once there is one.
var ErrDisconnected = errors.New("the switch is not connected")

const (
	firstRetry = 10 * time.Millisecond
	lastRetry  = 500 * time.Millisecond
)

// A Client is the platform controller's end. Its methods are safe for any goroutine.
type Client struct {
	clock  clock.Clock
	path   string
	events chan Event

	sending sync.Mutex // apart from mu, so that a blocked write never holds up the answers

	mu      sync.Mutex
	conn    net.Conn
	lastID  uint64
	waiting map[uint64]chan error
}

// NewClient makes a client for the switch at a socket path. Run connects it.
func NewClient(clk clock.Clock, path string) *Client {
	return &Client{clock: clk, path: path, events: make(chan Event), waiting: map[uint64]chan error{}}
}

// Events gives the switch's news in order. Unread events never hold up Apply,
// so one goroutine may do both. The channel is never closed.
func (c *Client) Events() <-chan Event { return c.events }

// Run keeps the client connected until ctx ends.
func (c *Client) Run(ctx context.Context) {
	backlog := make(chan Event)
	go c.deliver(ctx, backlog)
	retry := firstRetry
	for {
		if conn, err := new(net.Dialer).DialContext(ctx, "unix", c.path); err == nil {
			c.receive(ctx, conn, backlog)
			retry = firstRetry
		}
		if clock.Sleep(ctx, c.clock, retry) != nil {
			return
		}
		retry = min(retry*3/2, lastRetry)
	}
}

// deliver is a queue without a limit between the socket and Events.
func (c *Client) deliver(ctx context.Context, backlog <-chan Event) {
	var queue []Event
	for {
		var out chan<- Event
		var next Event
		if len(queue) > 0 {
			out, next = c.events, queue[0]
		}
		select {
		case event := <-backlog:
			queue = append(queue, event)
		case out <- next:
			queue = queue[1:]
		case <-ctx.Done():
			return
		}
	}
}

func (c *Client) receive(ctx context.Context, conn net.Conn, backlog chan<- Event) {
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	c.mu.Lock()
	c.conn = conn
	c.mu.Unlock()
	defer c.disconnect()
	// However the connection ends, Run makes a new one.
	_ = ipc.ReadLines(conn, func(n notice) error {
		if n.Done != 0 {
			c.answer(n)
			return nil
		}
		select {
		case backlog <- n.Event:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
}

func (c *Client) answer(n notice) {
	var err error
	if n.Error != "" {
		err = fmt.Errorf("the switch refused a change: %s", n.Error)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if done, ok := c.waiting[n.Done]; ok {
		done <- err
		delete(c.waiting, n.Done)
	}
}

func (c *Client) disconnect() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.conn.Close()
	c.conn = nil
	for _, done := range c.waiting {
		done <- ErrDisconnected
	}
	clear(c.waiting)
}

// Apply returns once the data plane forwards by the change.
func (c *Client) Apply(ctx context.Context, change dataplane.Change) error {
	done := make(chan error, 1)
	c.mu.Lock()
	conn := c.conn
	if conn == nil {
		c.mu.Unlock()
		return ErrDisconnected
	}
	c.lastID++
	id := c.lastID
	c.waiting[id] = done
	c.mu.Unlock()

	c.sending.Lock()
	err := ipc.WriteLine(conn, request{ID: id, Change: change})
	c.sending.Unlock()
	if err != nil {
		conn.Close() // receive then fails every waiting change, this one too
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
