package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/airbed-net/airbed/emu/analysis"
)

func init() { register(newMergeCommand) }

func newMergeCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "merge DIR|PCAP... -w FILE|-",
		GroupID: groupStudy,
		Short:   "Join a run's captures into one pcapng, with link events as comments",
		Long: `Write the captures of all aircraft as one pcapng in time order. Interfaces are
named AIRCRAFT:BEAM, and events are comments on frames: in Wireshark, filter on
frame.comment.`,
		Example: `  airbed merge out/ -w run.pcapng
  airbed merge out/ -w - | wireshark -k -i -`,
		Args: cobra.MinimumNArgs(1),
	}
	to := c.Flags().StringP("write", "w", "", "the `file` to write, or - for standard output")
	_ = c.MarkFlagRequired("write")
	c.RunE = func(c *cobra.Command, paths []string) error {
		merge := func(w io.Writer) error {
			merged, err := analysis.Merge(c.Context(), paths, w)
			if errors.Is(err, analysis.ErrWrite) {
				return err
			} else if err != nil {
				return cmp.Or(c.Context().Err(), badInput(err))
			}
			progress(c, "merged %d frames, with %d comments", merged.Frames, merged.Comments)
			printWarnings(c, merged.Warnings)
			return nil
		}
		if *to == "-" {
			if term.IsTerminal(int(os.Stdout.Fd())) {
				return badInput(errors.New("a capture is not for a terminal; pipe it to a program, or give -w a file"))
			}
			return merge(c.OutOrStdout())
		}
		if err := checkMergeTarget(*to, paths); err != nil {
			return badInput(err)
		}
		return writeWhole(*to, merge)
	}
	return c
}

// checkMergeTarget refuses to replace an input, or to add one that would count every frame twice.
func checkMergeTarget(to string, paths []string) error {
	same := func(a, b string) bool {
		x, errX := os.Stat(a)
		y, errY := os.Stat(b)
		return errX == nil && errY == nil && os.SameFile(x, y)
	}
	for _, path := range paths {
		if _, err := os.Stat(filepath.Join(path, "pcap")); err == nil {
			path = filepath.Join(path, "pcap")
		}
		if same(to, path) || same(filepath.Dir(to), path) {
			return fmt.Errorf("%s would be among the captures being merged; write it elsewhere", to)
		}
	}
	return nil
}

// writeWhole leaves a file as it was unless all of it can be written. A pipe or a device is written in place.
func writeWhole(path string, write func(io.Writer) error) error {
	draft, flags := path+"."+rand.Text()[:8]+".part", os.O_WRONLY|os.O_CREATE|os.O_EXCL
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		draft, flags = path, os.O_WRONLY|os.O_TRUNC
	}
	file, err := os.OpenFile(draft, flags, 0o666)
	if err != nil {
		return badInput(fmt.Errorf("write %s: %w", path, errors.Unwrap(err)))
	}
	if err = cmp.Or(write(file), file.Close()); draft == path {
		return err
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft)
	}
	return err
}
