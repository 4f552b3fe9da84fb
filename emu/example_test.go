package emu_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/scenario"
)

// Build a scenario in Go, and run a command on one of its aircraft.
func Example() {
	ctx := context.Background()
	world, err := scenario.Resolve(ctx, &scenario.Scenario{
		Radio: scenario.Radio{Loss: new(scenario.Loss(0))},
		Aircraft: []scenario.Aircraft{
			{Name: "a", At: &scenario.Spot{Lat: 47, Lon: 6, Alt: 10000}},
			{Name: "b", At: &scenario.Spot{Lat: 47, Lon: 8, Alt: 10000}},
			{Name: "c", At: &scenario.Spot{Lat: 47, Lon: 10, Alt: 10000}},
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	testbed, err := emu.Start(ctx, world, emu.Options{Name: "example"})
	if err != nil {
		log.Fatal(err)
	}
	defer testbed.Close()

	if err := testbed.Command(ctx, "a", "ping", "-c", "1", "c").Run(); err != nil {
		log.Fatal(err)
	}
	fmt.Println("a reaches c")
	// Output: a reaches c
}

// Talk TCP between two aircraft from one program, over a link that it slows down.
func ExampleTestbed_Dial() {
	ctx := context.Background()
	s, err := scenario.Parse("pair.yaml", []byte(`{aircraft: [{name: a}, {name: b}], links: [{between: [a, b]}]}`))
	if err != nil {
		log.Fatal(err)
	}
	world, err := scenario.Resolve(ctx, s)
	if err != nil {
		log.Fatal(err)
	}
	testbed, err := emu.Start(ctx, world, emu.Options{Name: "example-dial", Paused: true})
	if err != nil {
		log.Fatal(err)
	}
	defer testbed.Close()
	if err := testbed.SetLink(ctx, "a", "b", emu.Override{Delay: new(20 * time.Millisecond)}); err != nil {
		log.Fatal(err)
	}

	listener, err := testbed.Listen(ctx, "b", ":8000")
	if err != nil {
		log.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			fmt.Fprint(conn, "hello from b")
			conn.Close()
		}
	}()
	conn, err := testbed.Dial(ctx, "a", "tcp", "b:8000")
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	greeting, _ := io.ReadAll(conn)
	fmt.Println(string(greeting))
	// Output: hello from b
}
