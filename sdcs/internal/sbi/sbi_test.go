package sbi_test

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
)

func TestClientOutlivesItsSwitch(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	client := sbi.NewClient(clock.Real{}, path)
	go client.Run(t.Context())
	if err := client.Apply(t.Context(), dataplane.Change{}); !errors.Is(err, sbi.ErrDisconnected) {
		t.Fatalf("without a switch, got %v", err)
	}
	for range 3 {
		server, err := sbi.Listen(clock.Real{}, path)
		if err != nil {
			t.Fatal(err)
		}
		server.SetNeighbour(sbi.Neighbour{Beam: 1, Up: true, Rate: 1})
		server.SetNeighbour(sbi.Neighbour{Beam: 1, Up: true, Rate: 2, EndsIn: time.Hour})
		ctx, stop := context.WithCancel(t.Context())
		applied, done := make(chan uint32, 1), make(chan error)
		go func() {
			done <- server.Serve(ctx, func(c dataplane.Change) error {
				if c.Whole {
					return errors.New("no room")
				}
				applied <- c.DropLabels[0]
				return nil
			})
		}()
		if event := <-client.Events(); !event.Connected {
			t.Fatalf("the first event is %+v", event)
		}
		if n := (<-client.Events()).Neighbour; n.Rate != 2 || n.EndsIn >= time.Hour || n.EndsIn == 0 {
			t.Fatalf("want the last state with its time counted down, got %+v", n)
		}
		const unread = 100
		for rate := range uint64(unread) {
			server.SetNeighbour(sbi.Neighbour{Rate: rate})
		}
		change := dataplane.Change{DropLabels: []uint32{7}}
		if err := client.Apply(ctx, change); err != nil || len(applied) != 1 || <-applied != 7 {
			t.Fatalf("Apply returned %v before the change was made", err)
		}
		if err := client.Apply(ctx, dataplane.Change{Whole: true}); err == nil || !strings.Contains(err.Error(), "no room") {
			t.Fatalf("want the switch's refusal, got %v", err)
		}
		for rate := range uint64(unread) {
			if n := (<-client.Events()).Neighbour; n.Rate != rate {
				t.Fatalf("event %d is %+v", rate, n)
			}
		}
		stop()
		if err := <-done; err != nil {
			t.Fatal(err)
		}
	}
}
