package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/scenario"
)

func init() { register(captureCommand) }

func captureCommand() *cobra.Command {
	var options emu.CaptureOptions
	c := &cobra.Command{
		Use:     "capture NODE[:IFACE] -w FILE|- [FILTER]",
		GroupID: groupLive,
		Short:   "Capture an aircraft's frames live, as pcapng",
		Long: `Capture an aircraft's frames live, as pcapng, until Ctrl-C or the testbed's end.

The filter is tcpdump's (man pcap-filter). It sees through MPLS labels unless it asks about them.`,
		Example: `  airbed capture b -w b.pcapng
  airbed capture b:beam0 -w - icmp | wireshark -k -i -`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeAircraft(1),
	}
	nameFlag(c)
	flags := c.Flags()
	path := flags.StringP("write", "w", "", "write to a new `FILE`, or - for standard output")
	_ = c.MarkFlagRequired("write")
	flags.StringVarP(&options.Filter, "filter", "f", "", "keep only the frames that match this `FILTER`")
	flags.IntVarP(&options.SnapLen, "snaplen", "s", 0, "keep the first `N` bytes of each frame (default: all)")
	flags.Func("max-size", "stop at this `SIZE`, such as 100MB", func(text string) error {
		size, err := scenario.ParseSize(text)
		options.MaxSize = int64(size)
		return err
	})
	duration := new(timeValue)
	flags.Var(duration, "duration", "stop after `D`, such as 10s")
	c.RunE = onTestbed(func(c *cobra.Command, testbed *emu.Testbed, args []string) error {
		options.Aircraft, options.Interface, _ = strings.Cut(args[0], ":")
		if options.Filter != "" && len(args) > 1 {
			return badInput(errors.New("give the filter once: after --filter, or as the last words"))
		}
		options.Filter += strings.Join(args[1:], " ")
		to, made, err := openCapture(*path)
		if err != nil {
			return badInput(err)
		}
		if to != os.Stdout {
			defer to.Close()
		}
		ctx, stop := context.WithCancel(c.Context())
		defer stop()
		options.Started = func() {
			made = false
			progress(c, "capturing on %s", args[0])
			if *duration > 0 {
				time.AfterFunc(time.Duration(*duration), stop)
			}
		}
		stats, err := testbed.Capture(ctx, to, options)
		if err != nil {
			if made {
				os.Remove(*path)
			}
			return err
		}
		progress(c, "%d packets captured, %d missed", stats.Packets, stats.Missed)
		switch {
		case strings.HasSuffix(stats.Stopped, "broken pipe"), strings.Contains(stats.Stopped, "its cap"):
			progress(c, "the capture stopped: %s", stats.Stopped)
		case stats.Stopped != "":
			return fmt.Errorf("the capture stopped: %s; %s holds what came before", stats.Stopped, *path)
		}
		return nil
	})
	return c
}

// openCapture opens a new or empty file, or a pipe, and tells whether it made it.
func openCapture(path string) (_ *os.File, made bool, err error) {
	if path == "-" {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return nil, false, errors.New("pcapng is not for a terminal; pipe it to 'wireshark -k -i -' or 'tshark -r -'")
		}
		return os.Stdout, false, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if !errors.Is(err, fs.ErrExist) {
		return file, err == nil, err
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		return nil, false, fmt.Errorf("%s exists, and a capture never overwrites a file; choose another name", path)
	}
	file, err = os.OpenFile(path, os.O_WRONLY, 0)
	return file, false, err
}
