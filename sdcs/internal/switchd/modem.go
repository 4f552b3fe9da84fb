package switchd

import (
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
)

// A modem is the router's information base for one session. A beam has one neighbour at most.
type modem struct {
	send   func(dlep.Message)
	report func(sbi.Neighbour)

	declared  map[dlep.ItemType]bool
	defaults  sbi.Neighbour // the session's metrics
	mac       dlep.MAC      // empty without a neighbour
	neighbour sbi.Neighbour
}

// newModem starts from the Session Initialization Response.
func newModem(initMessage dlep.Message, send func(dlep.Message), report func(sbi.Neighbour)) *modem {
	m := &modem{send: send, report: report, declared: map[dlep.ItemType]bool{}}
	for _, item := range initMessage.Items {
		m.declared[item.Type()] = true
	}
	applyMetrics(&m.defaults, initMessage.Items)
	if count, _ := dlep.Find[dlep.DestinationCount](initMessage.Items); count == 0 {
		m.publish()
	}
	return m
}

func (m *modem) handle(message dlep.Message) error {
	for _, item := range message.Items {
		if _, isMetric := item.(dlep.Metric); isMetric && !m.declared[item.Type()] {
			return dlep.Errorf(dlep.InvalidData, "%v has metric %d, which the modem did not declare",
				message.Type, item.Type())
		}
	}
	mac, _ := dlep.Find[dlep.MAC](message.Items)
	success := dlep.Status{Code: dlep.Success}
	switch message.Type {
	case dlep.SessionUpdate:
		applyMetrics(&m.defaults, message.Items)
		applyMetrics(&m.neighbour, message.Items)
		m.publish()
		m.send(dlep.NewMessage(dlep.SessionUpdateResponse, success))
	case dlep.DestinationUp:
		m.send(dlep.NewMessage(dlep.DestinationUpResponse, mac, m.admit(mac, message.Items)))
	case dlep.DestinationUpdate, dlep.DestinationDown:
		if mac != m.mac {
			return dlep.Errorf(dlep.InvalidDestination, "%v names %v, which is not up", message.Type, mac)
		}
		if message.Type == dlep.DestinationUpdate {
			m.update(message.Items)
			break
		}
		m.mac = ""
		m.publish()
		m.send(dlep.NewMessage(dlep.DestinationDownResponse, mac, success))
	default:
		return dlep.Errorf(dlep.UnexpectedMessage, "a router does not expect %v now", message.Type)
	}
	return nil
}

func (m *modem) admit(mac dlep.MAC, items []dlep.Item) dlep.Status {
	const groupBit = 1
	if len(mac) != len(m.neighbour.MAC) || mac[0]&groupBit != 0 || m.mac != "" && m.mac != mac {
		return dlep.Status{Code: dlep.NotInterested, Text: "a beam has one Ethernet neighbour"}
	}
	m.mac, m.neighbour = mac, m.defaults
	m.neighbour.Up, m.neighbour.MAC = true, [6]byte([]byte(mac))
	m.update(items)
	return dlep.Status{Code: dlep.Success}
}

func (m *modem) update(items []dlep.Item) {
	for _, item := range items {
		if a, ok := item.(dlep.Address); ok && a.Add && a.Addr.Is4() {
			m.neighbour.Addr = a.Addr
		} else if ok && !a.Add && a.Addr == m.neighbour.Addr {
			m.neighbour.Addr = netip.Addr{}
		}
	}
	applyMetrics(&m.neighbour, items)
	m.publish()
}

// publish counts a neighbour as up only once it has an address to route to.
func (m *modem) publish() {
	if m.mac != "" && m.neighbour.Addr.IsValid() {
		m.report(m.neighbour)
	} else {
		m.report(sbi.Neighbour{})
	}
}

// applyMetrics takes a message's metrics into n. Detail, where there is one, overrides the coarser standard ones.
func applyMetrics(n *sbi.Neighbour, items []dlep.Item) {
	for _, item := range items {
		switch metric, _ := item.(dlep.Metric); metric.Kind {
		case dlep.RateTx:
			n.Rate = metric.Value
		case dlep.Latency:
			n.Delay = time.Duration(min(metric.Value, uint64(time.Hour.Microseconds()))) * time.Microsecond
		case dlep.QualityTx:
			n.Loss = float64(100-metric.Value) / 100
		}
	}
	if d, ok := dlep.Find[dlep.Detail](items); ok {
		n.Delay, n.EndsIn, n.Loss = d.Delay, d.EndsIn, d.Loss
		n.Range, n.RangeRate, n.SNR = d.Range, d.RangeRate, d.SNR
	}
}
