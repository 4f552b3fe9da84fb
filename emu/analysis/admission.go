package analysis

import (
	"bytes"
	"net"
	"sort"
)

// An admission is what an aircraft's interface did with a frame. A capture does not show
// that, since it is taken on the air's side of the interface.
type admission uint8

const (
	admitted admission = iota
	overMTU
	// A frame for another MAC address is inDoubt, since a bridge or a packet socket may take it.
	// So is one that came while the interface was being changed.
	inDoubt
)

// A port names an interface.
type port struct{ aircraft, name string }

// A setting is the MTU and MAC address that a program gave an interface, at some time within the span.
type setting struct {
	span
	mtu int
	mac net.HardwareAddr
}

func (l *runLog) addSetting(e event) {
	mac, err := net.ParseMAC(e.MAC)
	if err != nil || e.MTU <= 0 || e.After <= 0 || e.After > e.Time {
		return
	}
	if l.settings == nil {
		l.settings = map[port][]setting{}
	}
	p := port{e.Node, e.Interface}
	l.settings[p] = append(l.settings[p], setting{span{nanoseconds(e.After) - margin, e.at}, e.MTU, mac})
}

func (s setting) admits(frame *observation) admission {
	const vlanTag = 4 // a veth leaves room for one, tagged or not
	switch to := frame.header.DstMAC; {
	case frame.Length > s.mtu+etherHeader+vlanTag:
		return overMTU
	case to[0]&1 == 0 && !bytes.Equal(to, s.mac):
		return inDoubt
	}
	return admitted
}

// admission judges an arriving frame by every setting that may have been in force.
func (l *runLog) admission(s *observation) admission {
	settings := l.settings[port{s.tap.node.name, s.tap.name}]
	made := sort.Search(len(settings), func(i int) bool { return settings[i].to > s.Time })
	verdict := admitted
	if made > 0 {
		verdict = settings[made-1].admits(s)
	}
	for _, next := range settings[made:] {
		if next.from > s.Time {
			break
		}
		if next.admits(s) != verdict {
			return inDoubt
		}
	}
	return verdict
}
