package radio

import (
	"net/netip"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/session"
)

// A destinationState is where a destination is in its transactions with one router (RFC 8175, section 8).
type destinationState int

const (
	unannounced destinationState = iota
	goingUp                      // Destination Up awaits its response
	up
	goingDown // Destination Down awaits its response
	dismissed // by the router's Destination Down; holds until the link ends
	declined  // in the router's Destination Up Response; holds for the session
)

// A router is a modem's view of one session. The modem's lock guards it.
type router struct {
	modem   *modem
	session *session.Session
	addr    netip.Addr

	destinations map[dlep.MAC]destinationState
	reported     link        // as last reported
	refresh      clock.Timer // runs while a small change is held back
}

func (r *router) send(t dlep.MessageType, items ...dlep.Item) {
	r.session.Send(dlep.NewMessage(t, items...))
}

// answerInit answers Session Initialization.
func (r *router) answerInit() {
	config, agreed := r.modem.config, r.session.Extensions()
	items := []dlep.Item{
		dlep.Status{Code: dlep.Success},
		r.modem.peerType(),
		dlep.HeartbeatInterval(session.HeartbeatFor(config)),
		session.ExtensionsFor(config),
	}
	if agreed.Has(dlep.BeamDetail) {
		var count dlep.DestinationCount
		if r.modem.link.Up {
			count = 1
		}
		items = append(items, count)
	}
	items = append(items, link{}.metrics(config.MaxRate, agreed, r.modem.clock.Now())...)
	r.send(dlep.SessionInitResponse, items...)
	r.reconcile()
}

// report sends a message with the link's present metrics after the given items.
func (r *router) report(t dlep.MessageType, items ...dlep.Item) {
	r.cancelRefresh()
	r.reported = r.modem.link
	metrics := r.reported.metrics(r.modem.config.MaxRate, r.session.Extensions(), r.modem.clock.Now())
	r.send(t, append(items, metrics...)...)
}

// reconcile brings the router as near to the truth as open transactions allow.
// Each response calls it again. The old neighbour always goes before the new one comes.
func (r *router) reconcile() {
	link := r.modem.link
	present, blocked := link.destination(), false
	for mac, s := range r.destinations {
		switch {
		case mac == present:
		case s == up:
			r.cancelRefresh()
			r.destinations[mac] = goingDown
			r.send(dlep.DestinationDown, mac)
		case s == dismissed:
			delete(r.destinations, mac)
		case s == goingUp:
			blocked = true
		}
	}
	switch s := r.destinations[present]; {
	case !link.Up || blocked:
	case s == unannounced:
		r.destinations[present] = goingUp
		r.report(dlep.DestinationUp, present, link.address())
	case s == up && link.differsFrom(r.reported):
		r.report(dlep.DestinationUpdate, present)
	case s == up && link.BeamState != r.reported.BeamState && r.refresh == nil:
		r.refreshLater()
	}
}

// refreshLater reports a small change after a heartbeat interval, so that the
// router ends with the exact values and a moving link costs one message an interval.
func (r *router) refreshLater() {
	var timer clock.Timer
	timer = r.modem.clock.AfterFunc(session.HeartbeatFor(r.modem.config), func() {
		r.modem.mu.Lock()
		defer r.modem.mu.Unlock()
		if r.refresh == timer {
			r.report(dlep.DestinationUpdate, r.modem.link.destination())
		}
	})
	r.refresh = timer
}

func (r *router) cancelRefresh() {
	if r.refresh != nil {
		r.refresh.Stop()
		r.refresh = nil
	}
}

func (r *router) handle(m dlep.Message) error {
	switch m.Type {
	case dlep.SessionUpdate:
		// The modem tracks no router's addresses, so it has none to check (section 13.8.1).
		if metric, ok := dlep.Find[dlep.Metric](m.Items); ok {
			return dlep.Errorf(dlep.InvalidData, "only a modem may put metric %d in %v", metric.Kind, m.Type)
		}
		r.send(dlep.SessionUpdateResponse, dlep.Status{Code: dlep.Success})
		return nil
	case dlep.DestinationUpResponse, dlep.DestinationDownResponse:
		return r.handleResponse(m)
	case dlep.DestinationAnnounce, dlep.DestinationDown, dlep.LinkCharacteristicsRequest:
		return r.handleRequest(m)
	}
	return dlep.Errorf(dlep.UnexpectedMessage, "a modem does not expect %v now", m.Type)
}

func (r *router) handleResponse(m dlep.Message) error {
	mac, _ := dlep.Find[dlep.MAC](m.Items)
	status, _ := dlep.Find[dlep.Status](m.Items)
	switch s := r.destinations[mac]; {
	case s == goingUp && m.Type == dlep.DestinationUpResponse && status.Code == dlep.Success:
		r.destinations[mac] = up
	case s == goingUp && m.Type == dlep.DestinationUpResponse:
		r.destinations[mac] = declined
	case s == goingDown && m.Type == dlep.DestinationDownResponse:
		delete(r.destinations, mac)
	case s == unannounced:
		return dlep.Errorf(dlep.InvalidDestination, "%v names %v, which is not announced", m.Type, mac)
	default:
		return dlep.Errorf(dlep.UnexpectedMessage, "%v for %v answers no request", m.Type, mac)
	}
	r.reconcile()
	return nil
}

func (r *router) handleRequest(m dlep.Message) error {
	mac, _ := dlep.Find[dlep.MAC](m.Items)
	link := r.modem.link
	switch s := r.destinations[mac]; {
	case s == goingUp || s == goingDown:
		return dlep.Errorf(dlep.UnexpectedMessage, "%v for %v came before the response to the modem's request", m.Type, mac)
	case m.Type == dlep.DestinationAnnounce && mac == link.destination():
		r.destinations[mac] = up
		r.report(dlep.DestinationAnnounceResponse, mac, dlep.Status{Code: dlep.Success}, link.address())
	case m.Type == dlep.DestinationAnnounce:
		if s == declined {
			delete(r.destinations, mac) // the router is interested after all, for when the link returns
		}
		denied := dlep.Status{Code: dlep.RequestDenied, Text: "not this beam's neighbour"}
		r.send(dlep.DestinationAnnounceResponse, mac, denied)
	case s != up:
		return dlep.Errorf(dlep.InvalidDestination, "%v names %v, which is not up", m.Type, mac)
	case m.Type == dlep.DestinationDown:
		r.cancelRefresh()
		r.destinations[mac] = dismissed
		r.send(dlep.DestinationDownResponse, mac, dlep.Status{Code: dlep.Success})
	case link.satisfies(m.Items):
		r.report(dlep.LinkCharacteristicsResponse, mac, dlep.Status{Code: dlep.Success})
	default:
		denied := dlep.Status{Code: dlep.RequestDenied, Text: "the link budget allows no better"}
		r.report(dlep.LinkCharacteristicsResponse, mac, denied)
	}
	return nil
}
