package sdcs

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// ChooseDataplane gives the name of a data plane that works for the caller:
// the one it wants, or for "auto" the first of mpls, ebpf and user. It tries
// each in a namespace of its own, so it needs the privilege to make one.
func ChooseDataplane(want string) (string, error) {
	candidates := dataplane.Names
	if want != "auto" && want != "" {
		if !slices.Contains(candidates, want) {
			return "", fmt.Errorf("there is no data plane %q; choose from auto, %s", want, strings.Join(candidates, ", "))
		}
		candidates = []string{want}
	}
	var errs []error
	for _, name := range candidates {
		err := tryDataplane(name)
		if err == nil {
			return name, nil
		}
		errs = append(errs, err)
	}
	return "", fmt.Errorf("%w; `airbed vm` boots a kernel that has every data plane", errors.Join(errs...))
}

// tryDataplane programs one entry of each kind on a lone aircraft.
func tryDataplane(name string) error {
	fab, err := fabric.Build(context.Background(), fabric.Spec{Aircraft: 1, Beams: 1})
	if err != nil {
		return fmt.Errorf("try the %s data plane: %w", name, err)
	}
	defer fab.Close()
	far := addr.Aircraft(2)
	via := []dataplane.NextHop{{
		Addr: addr.Beam(1, 0), MAC: [6]byte(addr.BeamMAC(1, 0)), Labels: []uint32{addr.NodeLabel(2)},
	}}
	return fab.Aircraft[0].Do(func() error {
		plane, err := dataplane.Open(clock.Real{}, name, onboard.Config{Beams: 1})
		if err != nil {
			return err
		}
		defer plane.Close()
		err = plane.Apply(dataplane.Change{
			Routes:   []dataplane.Route{{Prefix: netip.PrefixFrom(far, 32), Via: via}},
			Labels:   []dataplane.LabelRoute{{Label: addr.NodeLabel(2), Via: via}},
			Policies: []dataplane.Policy{{Match: onboard.Match{Dst: far}, Via: slices.Repeat(via, 2)}},
		})
		if err != nil {
			return fmt.Errorf("program the %s data plane: %w", name, err)
		}
		return nil
	})
}
