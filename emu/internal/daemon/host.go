package daemon

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/sdcs"
)

// The implementations that a user can ask for.
var (
	Shapers    = []string{"netem", "relay"}
	Dataplanes = []string{"mpls", "ebpf", "user"}
)

// noDataplane stands in the results of a stack that has none.
const noDataplane = "none"

func probeAll() map[string]string {
	obstacles := map[string]string{}
	note := func(name string, err error) {
		if obstacles[name] = ""; err != nil {
			obstacles[name] = err.Error()
		}
	}
	for _, name := range Shapers {
		note(name, linkshaper.Probe(name))
	}
	for _, name := range Dataplanes {
		_, err := sdcs.ChooseDataplane(name)
		note(name, err)
	}
	return obstacles
}

// checkHost finds what is missing before anything is built.
func (d *daemon) checkHost(context.Context) error {
	probe, err := fabric.NewNamespace()
	if err != nil {
		return stacks.UnsupportedError{Err: err}
	}
	probe.Close()
	if d.Shaper != "auto" {
		if err := linkshaper.Probe(d.Shaper); err != nil {
			return stacks.UnsupportedError{Err: fmt.Errorf("the %s shaper does not work here: %w", d.Shaper, err)}
		}
	}
	if d.stack.Check != nil {
		d.dataplane, err = d.stack.Check(d.Dataplane)
	}
	d.dataplane = cmp.Or(d.dataplane, noDataplane)
	return err
}

// hostFiles changes how the host's files look from inside the testbed. What it shows is kept in the testbed's folder.
type hostFiles struct{ dir rundir.Dir }

func (h hostFiles) ReplaceFile(path, text string) error {
	source := h.dir.Path(filepath.Base(path))
	if err := os.WriteFile(source, []byte(text), 0o644); err != nil {
		return err
	}
	// Programs that drop root must still read it, whatever the umask.
	if err := os.Chmod(source, 0o644); err != nil {
		return err
	}
	return sandbox.BindMount(path, source)
}

func (h hostFiles) MakeMountPoint(path string) error {
	parent, name := filepath.Dir(path), filepath.Base(path)
	return sandbox.MakeMountPoint(parent, name, h.dir.Path(filepath.Base(parent)+"-"+name))
}
