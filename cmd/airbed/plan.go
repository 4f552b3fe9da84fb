package main

import (
	"bufio"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/linkshaper"
)

func init() { register(newPlan) }

func newPlan() *cobra.Command {
	c := &cobra.Command{
		Use:     "plan [SCENARIO]",
		Short:   "Show a scenario's links over time, without building anything",
		GroupID: groupStudy,
		Long: `Plan works out where the aircraft are and which links they have, exactly as a
run would, and needs no root. It prints the links at the start and each link
that is made or lost; with --json, the whole network at every step.`,
		Example: `  airbed plan
  airbed plan scenario.yaml --at 12s
  airbed plan scenario.yaml --html plan.html --kml plan.kml
  airbed plan --tracks flights.csv --aircraft 20 --duration 30s --json
  airbed plan --tracks flights.csv --aircraft 20 --resolved > scenario.yaml`,
		Args: cobra.MaximumNArgs(1),
	}
	flags, asJSON := addScenarioFlags(c), jsonFlag(c)
	var at time.Duration
	c.Flags().Var((*timeValue)(&at), "at", "show only the instant `T` after the clock starts")
	resolved := c.Flags().Bool("resolved", false, "print the scenario with every default and choice written out")
	c.MarkFlagsMutuallyExclusive("resolved", "at")
	c.MarkFlagsMutuallyExclusive("resolved", "json")
	maps := addMapFlags(c, "resolved", "at", "json")

	c.RunE = func(c *cobra.Command, args []string) error {
		world, err := flags.world(args)
		if err != nil {
			return err
		}
		if maps.wanted() {
			return maps.write(c, world, args)
		}
		s := world.Scenario
		p := planPrinter{c, world, world.Names()}
		snapshots := p.between(0, s.Duration)
		if c.Flags().Changed("at") {
			if at > s.Duration && (!world.OpenEnded || len(s.Tracks) > 0) {
				return badInput(fmt.Errorf("--at %v is past the scenario's end at %v; "+
					"it counts from where the clock starts", at, s.Duration))
			}
			snapshots = p.between(at, at)
		}
		switch {
		case *resolved:
			err = p.printResolved()
		case *asJSON:
			err = p.printLines(snapshots)
		case c.Flags().Changed("at"):
			for snapshot := range snapshots {
				err = p.printInstant(snapshot)
			}
		default:
			err = p.printChanges(snapshots)
		}
		if err != nil {
			return err
		}
		return c.Context().Err()
	}
	return c
}

type planPrinter struct {
	command *cobra.Command
	world   *scenario.World
	names   []string
}

// between gives the snapshot of each step from first to last. It stops early on Ctrl-C.
func (p planPrinter) between(first, last time.Duration) iter.Seq[scenario.Snapshot] {
	return func(yield func(scenario.Snapshot) bool) {
		timeline, step, ctx := p.world.Timeline(), p.world.Scenario.Step, p.command.Context()
		began, told := time.Now(), time.Now()
		more := func(reached time.Duration) bool {
			if time.Since(told) > progressEvery {
				progress(p.command, "planned %v of %v%s",
					reached, last, timeLeft(time.Since(began), reached.Seconds(), last.Seconds()))
				told = time.Now()
			}
			return ctx.Err() == nil
		}
		timeline.Plan(first, more)
		for t := first; t <= last && more(t) && yield(timeline.At(t)); t += step {
		}
	}
}

func (p planPrinter) printResolved() error {
	text, err := p.world.Scenario.Marshal()
	if err == nil {
		_, err = p.command.OutOrStdout().Write(text)
	}
	return err
}

// printLines writes a JSON object for each snapshot. It appends the text itself,
// as encoding/json would take several times as long as the planning. Names need no escapes.
func (p planPrinter) printLines(snapshots iter.Seq[scenario.Snapshot]) error {
	out := bufio.NewWriter(p.command.OutOrStdout())
	var line jsonLine
	for s := range snapshots {
		line = line[:0]
		line.fixed(`{"t":`, s.T.Seconds(), 6)
		line.text(`,"aircraft":[`)
		for i, a := range s.Aircraft {
			if !a.Present {
				continue
			}
			line.text(`{"name":"`, p.names[i])
			if !p.world.Positioned(i) {
				line.text(`","lat":null,"lon":null,"alt_m":null},`)
				continue
			}
			line.fixed(`","lat":`, a.Lat, 7)
			line.fixed(`,"lon":`, a.Lon, 7)
			line.fixed(`,"alt_m":`, a.Alt, 2)
			line.fixed(`,"heading":`, a.Heading, 1)
			line.fixed(`,"pitch":`, a.Pitch, 1)
			line.fixed(`,"bank":`, a.Bank, 1)
			line.text(`},`)
		}
		line.endList(`,"links":[`)
		for _, l := range s.Links {
			line.text(`{"a":"`, p.names[l.A.Aircraft], `","b":"`, p.names[l.B.Aircraft])
			line.fixed(`","distance_m":`, l.Distance, 2)
			line.fixed(`,"delay_us":`, float64(l.Delay)/1e3, 3)
			line.fixed(`,"rate_bps":`, float64(l.Rate), 0)
			line.fixed(`,"loss":`, l.Loss, 12)
			line.fixed(`,"a_beam":`, float64(l.A.Beam), 0)
			line.fixed(`,"b_beam":`, float64(l.B.Beam), 0)
			line.fixed(`,"snr_db":`, l.SNR, 1)
			if l.EndsIn > 0 {
				line.fixed(`,"ends_in_s":`, l.EndsIn.Seconds(), 3)
			}
			line.text(`},`)
		}
		if p.world.Scenario.Omni != nil {
			line.endList(`,"omni":[`)
			for _, h := range s.Omni {
				line.text(`{"a":"`, p.names[h.A], `","b":"`, p.names[h.B])
				line.fixed(`","delay_us":`, float64(h.Delay)/1e3, 3)
				line.fixed(`,"loss":`, h.Loss, 12)
				line.text(`},`)
			}
		}
		line.endList("}\n")
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

type jsonLine []byte

func (l *jsonLine) text(parts ...string) {
	for _, part := range parts {
		*l = append(*l, part...)
	}
}

// fixed appends a key and a number of at most so many decimals.
func (l *jsonLine) fixed(key string, value float64, decimals int) {
	out := append(*l, key...)
	scale := int64(math.Pow10(decimals))
	scaled := int64(math.Round(math.Abs(value) * float64(scale)))
	if value < 0 && scaled != 0 {
		out = append(out, '-')
	}
	out = strconv.AppendInt(out, scaled/scale, 10)
	if fraction := scaled % scale; fraction != 0 {
		point := len(out)
		out = strconv.AppendInt(out, scale+fraction, 10) // its leading 1 keeps the zeros, and becomes the point
		out[point] = '.'
		for out[len(out)-1] == '0' {
			out = out[:len(out)-1]
		}
	}
	*l = out
}

// endList closes a list whose entries end in commas, and appends what follows.
func (l *jsonLine) endList(next string) {
	if last := len(*l) - 1; (*l)[last] == ',' {
		*l = (*l)[:last]
	}
	l.text("]", next)
}

func (p planPrinter) printf(format string, args ...any) {
	fmt.Fprintf(p.command.OutOrStdout(), format, args...)
}

func (p planPrinter) printInstant(s scenario.Snapshot) error {
	links := make([]int, len(s.Aircraft))
	for _, l := range s.Links {
		links[l.A.Aircraft]++
		links[l.B.Aircraft]++
	}
	rows := [][]string{{"AIRCRAFT", "ROLE", "LAT", "LON", "ALT", "LINKS"}}
	for i, a := range s.Aircraft {
		row := []string{p.names[i], p.world.Scenario.Aircraft[i].Role, "", "", "", strconv.Itoa(links[i])}
		if !a.Present {
			row[5] = "absent"
		} else if p.world.Positioned(i) {
			row[2], row[3], row[4] = fmt.Sprintf("%.5f", a.Lat), fmt.Sprintf("%.5f", a.Lon), fmt.Sprintf("%.0f m", a.Alt)
		}
		rows = append(rows, row)
	}
	if err := printTable(p.command, rows); err != nil {
		return err
	}
	if p.world.Scenario.OnOmni() {
		p.printf("\nThe stack %s uses only the omni channel, where %d pairs are in range; --json lists them.\n"+
			"The beam links shown here carry nothing.\n", p.world.Scenario.Stack, len(s.Omni))
	}
	if len(s.Links) == 0 {
		p.printf("\nNo links at %v.\n", s.T)
		return nil
	}
	rows = [][]string{{"LINK", "BEAMS", "DISTANCE", "DELAY", "RATE", "LOSS", "ENDS IN"}}
	for _, l := range s.Links {
		row := []string{
			p.names[l.A.Aircraft] + " - " + p.names[l.B.Aircraft], fmt.Sprintf("%d-%d", l.A.Beam, l.B.Beam), "",
			l.Delay.String(), scenario.Rate(l.Rate).String(), scenario.Loss(l.Loss).String(), "",
		}
		if l.Distance > 0 {
			row[2] = fmt.Sprintf("%.3f km", l.Distance/1000)
		}
		if l.EndsIn > 0 {
			row[6] = l.EndsIn.Round(100 * time.Millisecond).String()
		}
		rows = append(rows, row)
	}
	p.printf("\n")
	err := printTable(p.command, rows)
	if slices.ContainsFunc(s.Links, func(l linkshaper.Link) bool { return l.EndsIn > 0 }) {
		p.printf("ENDS IN is the radios' forecast from the present courses. A turn changes it.\n")
	}
	return err
}

func (p planPrinter) printFlows() error {
	rows := [][]string{{"FLOW", "FROM", "TO", "RATE", "PRIORITY", "START", "STOP"}}
	for _, f := range p.world.Scenario.Flows {
		stop := "end"
		if f.Stop > 0 {
			stop = f.Stop.String()
		}
		rows = append(rows, []string{
			f.Name, f.From, f.To, f.Rate.String(), strconv.Itoa(f.Priority), f.Start.String(), stop,
		})
	}
	if len(rows) == 1 {
		return nil
	}
	p.printf("\n")
	return printTable(p.command, rows)
}

// printChanges shows the start, then each aircraft and link that comes or goes.
func (p planPrinter) printChanges(snapshots iter.Seq[scenario.Snapshot]) error {
	var before scenario.Snapshot
	var steps, connected, made, lost int
	for now := range snapshots {
		if steps++; now.Groups() == 1 {
			connected++
		}
		if steps == 1 {
			if err := p.printInstant(now); err != nil {
				return err
			}
			if err := p.printFlows(); err != nil {
				return err
			}
			p.printf("\n")
			before = now
		}
		for i, a := range now.Aircraft {
			if a.Present && !before.Aircraft[i].Present {
				p.printf("%10v  enters  %s\n", now.T, p.names[i])
			} else if !a.Present && before.Aircraft[i].Present {
				p.printf("%10v  leaves  %s\n", now.T, p.names[i])
			}
		}
		lost += p.printMissing(now.T, "lost", before.Links, now.Links)
		made += p.printMissing(now.T, "made", now.Links, before.Links)
		before = now
	}
	if p.command.Context().Err() == nil {
		p.printf("%d aircraft for %v; links made: %d, lost: %d; those in the air are connected at %d of %d steps.\n",
			len(p.names), p.world.Scenario.Duration, made, lost, connected, steps)
	}
	return nil
}

// printMissing prints and counts the links that the others lack. Both are in order of their aircraft.
func (p planPrinter) printMissing(t time.Duration, verb string, links, others []linkshaper.Link) (count int) {
	order := func(l linkshaper.Link) int { return l.A.Aircraft*len(p.names) + l.B.Aircraft }
	for _, l := range links {
		for len(others) > 0 && order(others[0]) < order(l) {
			others = others[1:]
		}
		if len(others) == 0 || others[0].A != l.A || others[0].B != l.B {
			p.printf("%10v  %-6s  %s - %s\n", t, verb, p.names[l.A.Aircraft], p.names[l.B.Aircraft])
			count++
		}
	}
	return count
}
