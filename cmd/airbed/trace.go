package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/analysis"
)

func init() { register(newTraceCommand) }

func newTraceCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "trace DIR|PCAP...",
		GroupID: groupStudy,
		Short:   "Show one packet's journey, hop by hop",
		Long: `Show each hop of one packet with its time, label stack and queue, and what
became of it. The packet is the earliest that fits all the flags.`,
		Example: `  airbed trace out/ --flow video --seq 120
  airbed trace out/ --flow video --lost --at 10s
  airbed trace out/ --frame b:2417`,
		Args: cobra.MinimumNArgs(1),
	}
	var choice analysis.Choice
	var at time.Duration
	asJSON := jsonFlag(c)
	c.Flags().StringVar(&choice.Flow, "flow", "", "of the flow that analyze calls by this `name`")
	seq := c.Flags().Uint64("seq", 0, "with this `number` from its sender, or else this place in its flow, from 0")
	c.Flags().Var((*timeValue)(&at), "at", "sent at this time or later")
	c.Flags().BoolVar(&choice.Lost, "lost", false, "that was lost")
	frame := c.Flags().String("frame", "",
		"that Wireshark shows as frame `[AIRCRAFT:]N` of that aircraft's file, or of the only file")
	c.RunE = func(c *cobra.Command, paths []string) (err error) {
		if c.Flags().Changed("seq") {
			choice.Seq = seq
		}
		if c.Flags().Changed("at") {
			choice.After = &at
		}
		if colon := strings.LastIndexByte(*frame, ':'); *frame != "" {
			choice.Aircraft = (*frame)[:max(colon, 0)]
			if choice.Frame, err = strconv.ParseUint((*frame)[colon+1:], 10, 64); err != nil || choice.Frame == 0 {
				return badInput(fmt.Errorf("--frame %q: write an aircraft and a frame's number from 1, such as b:2417",
					*frame))
			}
		}
		j, err := analysis.Trace(c.Context(), paths, choice)
		if err != nil {
			return cmp.Or(c.Context().Err(), badInput(err))
		}
		defer printWarnings(c, j.Warnings)
		if *asJSON {
			return printJSON(c, j)
		}
		return printJourney(c, j)
	}
	return c
}

func printJourney(c *cobra.Command, j *analysis.Journey) error {
	fmt.Fprintf(c.OutOrStdout(), "packet %d of %s, %d bytes, sent at %.6f s\n\n", j.Seq, escaped(j.Flow, ""), j.Size, j.Sent)
	s := newSheet("TIME,AIRCRAFT,INTERFACE,EVENT,LABELS,TTL,QUEUE,WAITED,FLEW,FRAME")
	for _, h := range j.Hops {
		event, queue, waited, flew := h.Event, "", "", ""
		if h.Queue != nil {
			queue = fmt.Sprint(*h.Queue)
		}
		switch h.Event {
		case "queues":
			event = "comes to its queue"
		case "leaves":
			event, waited = "leaves for "+h.Peer, inMilliseconds(h.Took)
		case "arrives":
			event, flew = "arrives from "+h.Peer, inMilliseconds(h.Took)
		}
		s.add(fmt.Sprintf("%.6f s", h.T), h.Aircraft, h.Interface, event, strings.Trim(fmt.Sprint(h.Labels), "[]"),
			h.TTL, queue, waited, flew, ifAny(h.Frame))
	}
	if len(j.Hops) == 0 {
		s = sheet{{"no capture shows it: its flow's numbers do"}}
	}
	if err := printTable(c, append(s, nil)); err != nil {
		return err
	}
	ending := "unobserved: the captures do not show what became of it"
	switch {
	case j.Loss != nil:
		ending = fmt.Sprintf("lost at %s: %s", lossPlace(*j.Loss), j.Loss.Cause)
	case j.Delay != nil:
		ending = "received after " + inMilliseconds(j.Delay)
	case j.Fate == analysis.Received:
		ending = "received"
	}
	_, err := fmt.Fprintln(c.OutOrStdout(), escaped(ending, ""))
	return err
}
