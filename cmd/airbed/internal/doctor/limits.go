package doctor

import (
	"fmt"

	"github.com/airbed-net/airbed/internal/capacity"
)

// limits judges for aircraft with six beams and the whole stack.
func (h Host) limits(aircraft int) (checks []Check) {
	fleet := capacity.Fleet{Aircraft: aircraft, Beams: 6 * aircraft, Cost: capacity.LinkStateRouter}
	for _, l := range h.Limits() {
		room := fleet.Room(l)
		check := Check{string(l.Resource), OK, fmt.Sprintf("%s: room for about %d aircraft", l.Source, room), ""}
		switch need := fleet.Needs(l.Resource); {
		case need <= l.Free:
		case l.Raise == nil:
			check.Status, check.Fix = Low, fmt.Sprintf("airbed run --aircraft %d", max(2, room))
		default:
			// Twice the need leaves room for whatever else the host runs.
			check.Status, check.Fix = Low, l.Raise(2*need)
		}
		checks = append(checks, check)
	}
	return checks
}
