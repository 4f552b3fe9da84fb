package main

import (
	"os"
	"strings"
	"testing"
)

const ownQdisc = `duration: 2s
aircraft: [{name: a, role: control}, {name: b}, {name: c}]
links: [{between: [a, b], rate: 10Mbit, delay: 5ms}, {between: [b, c]}]
events:
  - {at: 100ms, node: a, run: tc qdisc replace dev beam0 root pfifo limit 100}
  - {at: 1s, link: [a, b], rate: 5Mbit}
`

func TestAnUnprivilegedUserChangesTheBeams(t *testing.T) {
	d := newDesk(t)
	needUserNamespaces(t)
	d.user = nobody
	must(t, os.WriteFile(d.path("own.yaml"), []byte(ownQdisc), 0o644))
	d.run("up", "own.yaml")
	d.run("replay", "wait")
	d.run("exec", "c", "--", "ip", "link", "del", "beam0")
	d.run("link", "set", "b", "c", "--rate", "1Mbit")
	d.run("link", "set", "a", "b", "--rate", "1Mbit")
	expectIn(t, d.run("exec", "a", "--", "ping", "-c", "1", "-w", "60", "b"), "1 received")
	for _, command := range []string{"status", "down"} {
		stdout, stderr, status := d.try(command)
		for _, want := range []string{"a: a program replaced or deleted the root qdisc of beam0",
			"c: a program deleted beam0"} {
			if status != 0 || strings.Count(stdout+stderr, want) != 1 {
				t.Errorf("%s: status %d, want 0 and %q once in:\n%s%s", command, status, want, stdout, stderr)
			}
		}
	}
	d.expectNothingLeft()
}
