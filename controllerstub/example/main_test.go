package main

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/controllerstub/schedule"
)

func TestQuickestPathWithRoom(t *testing.T) {
	network := schedule.NewNetwork(3, []schedule.Link{
		{From: 0, To: 2, Rate: 100, Delay: 5 * time.Millisecond},
		{From: 0, To: 1, Rate: 10, Delay: time.Millisecond},
		{From: 1, To: 2, Rate: 10, Delay: time.Millisecond},
	})
	for rate, want := range map[float64][]int{5: {0, 1, 2}, 50: {0, 2}} {
		got, err := quickest{}.Place(network, schedule.Flow{From: 0, To: 2, Rate: rate})
		if err != nil || !slices.Equal(got.Paths[0].Nodes, want) {
			t.Errorf("rate %g: got %v, %v; want %v", rate, got, err, want)
		}
	}
}

func TestDocsShowThisProgram(t *testing.T) {
	program, err := os.ReadFile("main.go")
	if err != nil {
		t.Fatal(err)
	}
	if page, err := os.ReadFile("../../docs/how-it-works/schedulers.md"); err != nil || !bytes.Contains(page, program) {
		t.Errorf("docs/how-it-works/schedulers.md does not show main.go as it is (%v)", err)
	}
}
