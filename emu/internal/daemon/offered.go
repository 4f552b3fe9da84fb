package daemon

import (
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/result"
)

func (d *daemon) offered() (all []result.Offered, _ error) {
	for i := range d.aircraft {
		frames, err := d.shaper.Offered(i)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", d.names[i], err)
		}
		all = append(all, result.Offered{At: time.Now(), Frames: frames})
	}
	return all, nil
}
