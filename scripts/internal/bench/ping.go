package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
	"golang.org/x/sync/errgroup"
)

// measureDelay pings over one link under the whole stack, and reads the same pings in both ends' captures.
func measureDelay(ctx context.Context, b *bench) error {
	const (
		pings, frameBytes, rate, delay = 1000, 98, 1e9, 2 * time.Millisecond
		model                          = float64(delay/time.Microsecond) + frameBytes*8/rate*1e6
	)
	var byPing, byCapture series
	yaml := fmt.Sprintf("{aircraft: [{name: a}, {name: b}], links: [{between: [a, b], rate: %.0fbit, delay: %v}]}",
		rate, delay)
	t, err := b.withScenario(ctx, yaml, func(t *testbed) error {
		// At 10 ms or less, ping spins between packets.
		text, err := output(t.on(ctx, "a", "ping", "-n", "-c", fmt.Sprint(pings), "-i", "0.011", "b"))
		for _, match := range regexp.MustCompile(`time=([\d.]+) ms`).FindAllSubmatch(text, -1) {
			trip, _ := strconv.ParseFloat(string(match[1]), 64)
			byPing = append(byPing, trip*1e3/2-model)
		}
		return err
	})
	if err != nil {
		return err
	}
	atA, errA := echoTimes(filepath.Join(t.out, "pcap/a.pcapng"))
	atB, errB := echoTimes(filepath.Join(t.out, "pcap/b.pcapng"))
	if err := errors.Join(errA, errB); err != nil {
		return err
	}
	for echo, at := range atA {
		if other, seen := atB[echo]; seen {
			byCapture = append(byCapture, float64(other.Sub(at).Abs())/1e3-model)
		}
	}
	if len(byPing) != pings || len(byCapture) != 2*pings {
		return fmt.Errorf("of %d pings, %d came back, and %d hops are in both captures", pings, len(byPing), len(byCapture))
	}
	b.add("ping µs", byPing...)
	b.add("capture µs", byCapture...)
	return nil
}

// echoTimes gives when a capture saw each ICMP message, by its type and sequence number.
func echoTimes(path string) (map[[2]uint16]time.Time, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	reader, err := pcapgo.NewNgReader(file, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		return nil, err
	}
	times := map[[2]uint16]time.Time{}
	for {
		frame, info, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return times, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		packet := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Lazy)
		if echo, ok := packet.Layer(layers.LayerTypeICMPv4).(*layers.ICMPv4); ok {
			times[[2]uint16{uint16(echo.TypeCode), echo.Seq}] = info.Timestamp
		}
	}
}

var lossPercents = []float64{0.1, 1, 10, 30}

// measureLoss counts the pings that come back over links which lose frames both ways.
func measureLoss(ctx context.Context, b *bench) error {
	aircraft, links := "{name: a}", ""
	for i, loss := range lossPercents {
		aircraft += fmt.Sprintf(", {name: b%d}", i)
		links += fmt.Sprintf("  - {between: [a, b%d], loss: %v%%}\n", i, loss)
	}
	_, err := b.withScenario(ctx, "stack: none\naircraft: ["+aircraft+"]\nlinks:\n"+links, func(t *testbed) error {
		printed := make([][]byte, len(lossPercents))
		var pings errgroup.Group
		for i := range lossPercents {
			pings.Go(func() (err error) {
				// With packets in hand, ping keeps its pace although answers are missing.
				printed[i], err = output(t.on(ctx, fmt.Sprint("b", i),
					"ping", "-nq", "-c", "10000", "-i", "0.001", "-l", "20", "a"))
				return err
			})
		}
		if err := pings.Wait(); err != nil {
			return err
		}
		for i, loss := range lossPercents {
			var sent, received float64
			counts := regexp.MustCompile(`\d+ packets transmitted, \d+ received`).Find(printed[i])
			if _, err := fmt.Sscanf(string(counts), "%f packets transmitted, %f received", &sent, &received); err != nil {
				return fmt.Errorf("ping printed %q: %w", printed[i], err)
			}
			b.add(fmt.Sprint(loss, "% sent"), sent)
			b.add(fmt.Sprint(loss, "% lost"), sent-received)
		}
		return nil
	})
	return err
}
