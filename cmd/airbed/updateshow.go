package main

import (
	_ "embed"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/check"
)

type shownUpdate struct {
	Scheme      string           `json:"scheme"`
	Operations  []shownOperation `json:"operations"`
	Congested   []shownLoad      `json:"congested_links"`
	Constraints []string         `json:"constraints"` // between flows, where the planner names congested links

	Safe       bool           `json:"safe"`
	Exhaustive bool           `json:"exhaustive"`
	States     int            `json:"states"`
	Orders     int            `json:"sampled_orders"`
	Peak       float64        `json:"peak_utilisation"`
	Findings   []shownFinding `json:"findings"`
	Before     []shownLoad    `json:"overloaded_before"`
	Target     []shownLoad    `json:"overloaded_target"`
}

type shownOperation struct {
	Op     string `json:"op"`
	Node   string `json:"node"`
	Flow   string `json:"flow"`
	Effect string `json:"effect"`
	After  []int  `json:"after"`
}

type shownLoad struct {
	From string  `json:"from"`
	To   string  `json:"to"`
	Load float64 `json:"load_bps"`
	Rate float64 `json:"rate_bps"`
}

func (l shownLoad) String() string {
	return fmt.Sprintf("%s-%s is asked for %.4g Mbit/s and carries %.4g", l.From, l.To, l.Load/1e6, l.Rate/1e6)
}

type shownFinding struct {
	Fault  check.Fault `json:"fault"`
	Detail string      `json:"detail"`
	After  []int       `json:"after"`
}

// updateNames puts names to a plan's numbers.
type updateNames struct {
	problem update.Problem
	plan    update.Plan
	names   []string
}

func (n updateNames) path(nodes []int) string {
	var names []string
	for _, node := range nodes {
		names = append(names, n.names[node])
	}
	return strings.Join(names, "-")
}

func (n updateNames) loads(links ...update.Link) []shownLoad {
	loads := []shownLoad{}
	for _, load := range links {
		for _, l := range n.problem.Links {
			if l.From == load.From && l.To == load.To {
				loads = append(loads, shownLoad{n.names[l.From], n.names[l.To], load.Rate, l.Rate})
			}
		}
	}
	return loads
}

// operation writes it as Zou et al. do.
func (n updateNames) operation(op update.Op) string {
	flow := n.problem.Flows[op.Flow].Name
	if op.Kind == update.Queue || op.Kind == update.Recover {
		return fmt.Sprintf("%s(%s,%s,%s)", op.Kind, flow, n.names[op.Node], n.path([]int{op.Node, op.Next}))
	}
	return fmt.Sprintf("%s(%s,%s)", op.Kind, n.names[op.Node], flow)
}

func (n updateNames) effect(op update.Op) string {
	switch op.Kind {
	case update.Queue, update.Recover:
		return "packets for " + n.names[op.Next]
	case update.Steer:
		var parts []string
		for _, path := range op.Paths {
			part := fmt.Sprintf("%.4g%% on %s", 100*path.Share, n.path(path.Nodes))
			if path.Tag != 0 {
				part += fmt.Sprint(" as tag ", path.Tag)
			}
			parts = append(parts, part)
		}
		if len(op.Needs) > 0 {
			parts = append(parts, "once there is room")
		}
		return strings.Join(parts, ", ")
	}
	return fmt.Sprintf("tag %d to %s as tag %d", op.In, n.names[op.Next], op.Out)
}

func (n updateNames) show(scheme string, v check.Verdict) shownUpdate {
	shown := shownUpdate{
		Scheme: scheme, Operations: []shownOperation{}, Congested: n.loads(n.plan.Congested...), Constraints: []string{},
		Safe: len(v.Findings) == 0, Exhaustive: v.Exhaustive, States: v.States, Orders: v.Orders, Peak: v.Peak,
		Findings: []shownFinding{}, Before: n.loads(v.Before...), Target: n.loads(v.Target...),
	}
	for _, op := range n.plan.Ops {
		shown.Operations = append(shown.Operations, shownOperation{
			string(op.Kind), n.names[op.Node], n.problem.Flows[op.Flow].Name, n.effect(op), append([]int{}, op.After...),
		})
		for _, i := range op.After {
			if before := n.plan.Ops[i]; before.Flow != op.Flow && len(n.plan.Congested) > 0 {
				shown.Constraints = append(shown.Constraints, n.operation(before)+" < "+n.operation(op))
			}
		}
	}
	for _, f := range v.Findings {
		finding := shownFinding{Fault: f.Fault, After: append([]int{}, f.After...)}
		if f.Fault == check.Overload {
			finding.Detail = n.loads(f.Load)[0].String()
		} else {
			finding.Detail = fmt.Sprintf("flow %s on %s", n.problem.Flows[f.Flow].Name, n.path(f.Nodes))
		}
		shown.Findings = append(shown.Findings, finding)
	}
	return shown
}

// numberRuns writes 1 2 3 7 as "1-3 7".
func numberRuns(numbers []int) string {
	var runs []string
	for i := 0; i < len(numbers); i++ {
		first, run := i, strconv.Itoa(numbers[i])
		for i+1 < len(numbers) && numbers[i+1] == numbers[i]+1 {
			i++
		}
		if i > first {
			run += "-" + strconv.Itoa(numbers[i])
		}
		runs = append(runs, run)
	}
	return strings.Join(runs, " ")
}

func (s shownUpdate) print(c *cobra.Command) error {
	rows := [][]string{{"#", "OP", "AIRCRAFT", "FLOW", "EFFECT", "AFTER"}}
	for i, op := range s.Operations {
		rows = append(rows, []string{strconv.Itoa(i), op.Op, op.Node, op.Flow, op.Effect, numberRuns(op.After)})
	}
	if err := printTable(c, rows); err != nil {
		return err
	}
	lines := []string{""}
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, l := range s.Congested {
		say("congested link: at worst, %v", l)
	}
	for _, constraint := range s.Constraints {
		say("constraint: %s", constraint)
	}
	if s.Exhaustive {
		say("checked every order, in %d states; peak utilisation %.0f%%", s.States, 100*s.Peak)
	} else {
		say("too many orders to check all: sampled %d, in %d states; peak utilisation %.0f%%",
			s.Orders, s.States, 100*s.Peak)
	}
	for _, l := range s.Before {
		say("overloaded before the update: %v", l)
	}
	for _, l := range s.Target {
		say("the target itself is overloaded: %v", l)
	}
	for _, f := range s.Findings {
		say("%s: %s, after operations %s", f.Fault, f.Detail, numberRuns(f.After))
	}
	if s.Safe {
		say("no loop, black hole, broken policy or overload of the plan's making was found")
	}
	_, err := fmt.Fprintln(c.OutOrStdout(), strings.Join(lines, "\n"))
	return err
}
