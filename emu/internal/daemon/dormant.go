package daemon

import (
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
)

// radioWait bounds how long a user's command waits for a radio that cannot start.
const radioWait = 10 * time.Second

// dormant tells whether nothing that the scenario runs could talk to an aircraft's radio.
// Such a radio is started only for a user's first command or socket there.
func (d *daemon) dormant(a *aircraft) bool {
	s := d.scenario
	return s.Stack == scenario.StackNone && a.spec.Router == "" && a.spec.Controller == "" && len(s.Programs)+len(a.spec.Programs) == 0 &&
		!slices.ContainsFunc(s.Events, func(e scenario.Event) bool { return e.Run != "" && e.Node == a.spec.Name })
}

// wakeRadio returns once a dormant radio listens.
func (d *daemon) wakeRadio(a *aircraft) {
	if !d.dormant(a) {
		return
	}
	d.mu.Lock()
	if a.process(Radio) == nil {
		d.startOwn(a, Radio)
	}
	radio := a.process(Radio)
	d.mu.Unlock()
	for limit := time.After(radioWait); ; {
		changed := d.changed.watch()
		if _, listens := radio.reported(); listens {
			return
		}
		select {
		case <-changed:
		case <-limit:
			return
		case <-d.closing.Done():
			return
		}
	}
}
