package main

import (
	"context"
	"errors"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/vishvananda/netlink"
)

const ticksPerSecond = 100 // in /proc, on every architecture that airbed builds for

// field gives the rest of the first line of a file that begins with key.
func field(path, key string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if rest, found := strings.CutPrefix(line, key); found {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// sumOf adds up the words at some places. A word that is missing counts as 0.
func sumOf(words []string, places ...int) (sum float64) {
	for _, i := range places {
		if i < len(words) {
			n, _ := strconv.ParseFloat(words[i], 64)
			sum += n
		}
	}
	return sum
}

func megabytes(path, key string) float64 {
	return sumOf(strings.Fields(field(path, key)), 0) * 1024 / 1e6
}

// machineSeconds is the processor time that this kernel has used, and that a hypervisor has kept from it.
func machineSeconds() (busy, stolen float64) {
	ticks := strings.Fields(field("/proc/stat", "cpu "))
	return sumOf(ticks, 0, 1, 2, 5, 6) / ticksPerSecond, sumOf(ticks, 7) / ticksPerSecond
}

// watchBusy gives a function that tells how much processor time the whole machine has used since.
func watchBusy() func() float64 {
	before, _ := machineSeconds()
	return func() float64 {
		after, _ := machineSeconds()
		return after - before
	}
}

// othersSeconds is the processor time of all other programs and of the children that they have reaped.
// It is read while none of our own children lives.
func othersSeconds() float64 {
	const kernelThread = 0x200000
	_, sum := machineSeconds()
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err != nil || pid == os.Getpid() {
			continue
		}
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat")
		words := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		if int(sumOf(words, 6))&kernelThread == 0 {
			sum += sumOf(words, 11, 12, 13, 14) / ticksPerSecond
		}
	}
	return sum
}

// watchOtherWork gives a function that tells what share of the machine has gone to other programs since.
func watchOtherWork() func() float64 {
	began, before := time.Now(), othersSeconds()
	return func() float64 {
		return max(0, othersSeconds()-before) / time.Since(began).Seconds() / float64(runtime.NumCPU())
	}
}

// watchRemoval gives a function that waits until the kernel has removed every network namespace given up so far.
// It does that later, in order, so a last namespace with a veth into one of ours marks the end.
func watchRemoval(ctx context.Context) (await func() error, err error) {
	marker, err := fabric.Build(ctx, fabric.Spec{Aircraft: 1, Beams: 1})
	if err != nil {
		return nil, err
	}
	return func() error {
		defer marker.Air.Close()
		marker.Aircraft[0].Close()
		for {
			_, err := marker.Air.Netlink().LinkByIndex(marker.Aircraft[0].Beams[0].AirIndex)
			if errors.As(err, new(netlink.LinkNotFoundError)) {
				return nil
			}
			if err := errors.Join(err, clock.Sleep(ctx, clock.Real{}, 5*time.Millisecond)); err != nil {
				return err
			}
		}
	}, nil
}
