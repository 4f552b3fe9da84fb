package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var rewriteReference = flag.Bool("update", false, "rewrite the command reference from the commands' help")

const (
	referencePage   = "../../docs/reference/commands.md"
	referenceUpdate = "go test ./cmd/airbed -run CommandReference -update"
)

const referenceIntro = `# Commands

<!-- Generated from the commands' help. To change it, edit cmd/airbed and run: ` + referenceUpdate + ` -->

This page holds the help of every command. Results go to standard output, and all else to standard error.
The exit status is 0 on success, 1 on a failure or an interrupted run, and 2 for bad usage or input.
[Environment variables](testbed.md#environment-variables) set a few defaults.
`

func TestCommandReferenceMatchesTheHelp(t *testing.T) {
	t.Setenv("AIRBED_TESTBED", "") // it would show as the default of --name
	want := commandReference(newRoot())
	if *rewriteReference {
		must(t, os.WriteFile(referencePage, []byte(want), 0o644))
	}
	got, err := os.ReadFile(referencePage)
	must(t, err)
	if string(got) != want {
		t.Errorf("docs/reference/commands.md is out of date; run %s", referenceUpdate)
	}
}

// commandReference gives a table of contents for each group of commands, and then each command's help.
func commandReference(root *cobra.Command) string {
	root.InitDefaultCompletionCmd()
	var contents strings.Builder
	sections := referenceWriter{describedUnder: map[string]*cobra.Command{}}
	for _, group := range append(root.Groups(), &cobra.Group{Title: "Other:"}) {
		fmt.Fprintf(&contents, "\n| %s | does |\n| --- | --- |\n", strings.TrimSuffix(group.Title, ":"))
		for _, c := range root.Commands() {
			if c.GroupID != group.ID || !c.IsAvailableCommand() {
				continue
			}
			fmt.Fprintf(&contents, "| %s | %s |\n", linkTo(c), c.Short)
			sections.command(c)
		}
	}
	return referenceIntro + contents.String() + sections.String()
}

func linkTo(c *cobra.Command) string {
	path := c.CommandPath()
	return fmt.Sprintf("[`%s`](#%s)", strings.TrimPrefix(path, "airbed "), strings.ReplaceAll(path, " ", "-"))
}

// A referenceWriter describes a flag that several commands share only once.
type referenceWriter struct {
	strings.Builder
	describedUnder map[string]*cobra.Command // by the flag's whole description
}

func (w *referenceWriter) command(c *cobra.Command) {
	own := pflag.NewFlagSet("", pflag.ContinueOnError)
	var earlier []*cobra.Command
	shared := map[*cobra.Command][]string{}
	sortFlag := func(f *pflag.Flag) {
		key := fmt.Sprintf("%q", []string{f.Name, f.Shorthand, f.Usage, f.DefValue, f.Value.Type()})
		switch first := w.describedUnder[key]; {
		case f.Hidden:
		case first == nil:
			w.describedUnder[key] = c
			own.AddFlag(f)
		default:
			if !slices.Contains(earlier, first) {
				earlier = append(earlier, first)
			}
			shared[first] = append(shared[first], "`--"+f.Name+"`")
		}
	}
	c.LocalFlags().VisitAll(sortFlag)
	c.InheritedFlags().VisitAll(sortFlag)

	usage := c.UseLine()
	if c.HasAvailableSubCommands() && !strings.Contains(c.Use, " ") {
		usage = c.CommandPath() + " COMMAND"
	}
	if len(c.Aliases) > 0 {
		usage += "\nAliases: " + strings.Join(c.Aliases, ", ")
	}
	parts := []string{usage, cmp.Or(c.Long, c.Short+"."), c.Example, own.FlagUsagesWrapped(120)}
	for i := range parts {
		parts[i] = strings.TrimRight(parts[i], "\n")
	}
	help := strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "\n\n")
	fmt.Fprintf(w, "\n## %s\n\n```\n%s\n```\n", c.CommandPath(), help)
	var also []string
	for _, first := range earlier {
		also = append(also, fmt.Sprintf("%s (see %s)", strings.Join(shared[first], ", "), linkTo(first)))
	}
	if len(also) > 0 {
		fmt.Fprintf(w, "\nAlso takes %s.\n", strings.Join(also, "; "))
	}

	if c.Name() == "completion" { // cobra's own, with a long page for each shell
		return
	}
	for _, child := range c.Commands() {
		if child.IsAvailableCommand() {
			w.command(child)
		}
	}
}
