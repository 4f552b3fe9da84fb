package linkshaper

import (
	"slices"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper/internal/air"
	"github.com/airbed-net/airbed/linkshaper/internal/relay"
)

// A feeder is the relay that sends the frames of altered beams for netem, whose
// own limit cannot tell the frames that wait from those in flight. It starts when the first needs it.
type feeder struct {
	clock   clock.Clock
	air     *fabric.Namespace
	beams   []int
	relay   *relay.Relay
	devices []int // that it listens on
}

func buffered(paths []air.Path) (kept []air.Path) {
	for _, p := range paths {
		if p.Buffer > 0 {
			kept = append(kept, p)
		}
	}
	return kept
}

func (f *feeder) Set(paths []air.Path) (err error) {
	if paths = buffered(paths); len(paths) == 0 {
		return nil
	}
	known := len(f.devices)
	for _, p := range paths {
		if !slices.Contains(f.devices, p.From) {
			f.devices = append(f.devices, p.From)
		}
	}
	if f.relay == nil {
		f.relay, err = relay.Open(f.air, relay.Options{Clock: f.clock, Beams: f.beams, Only: f.devices, Feeding: true})
	} else if len(f.devices) > known {
		err = f.relay.ListenOnly(f.devices)
	}
	if err != nil {
		return err
	}
	return f.relay.Set(paths)
}

func (f *feeder) Cut(paths []air.Path) error {
	if paths = buffered(paths); len(paths) == 0 {
		return nil
	}
	return f.relay.Cut(paths)
}

func (f *feeder) Load() (air.Load, error) {
	if f.relay == nil {
		return air.Load{}, nil
	}
	return f.relay.Load()
}

func (f *feeder) Close() {
	if f.relay != nil {
		f.relay.Close()
	}
}
