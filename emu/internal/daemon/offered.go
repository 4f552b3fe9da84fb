package daemon

import (
	"time"

	"github.com/airbed-net/airbed/emu/result"
)

func (d *daemon) offered() (all []result.Offered, _ error) {
	for i := range d.aircraft {
		frames, err := d.shaper.Offered(i)
		if err != nil {
			return nil, err
		}
		all = append(all, result.Offered{At: time.Now(), Frames: frames})
	}
	return all, nil
}
