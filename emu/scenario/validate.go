package scenario

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/internal/strict"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	maxFlows       = 4000 // each takes a port
	maxNameLength  = 63   // of a host name's label
	digits         = "0123456789"
	nameCharacters = digits + "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_"
)

// Validate finds the first mistake that shows without reading a track file.
// Resolve calls it.
func (s *Scenario) Validate() error {
	if err := strict.Check(s, s.places, choices()); err != nil {
		return err
	}
	checks := []func() error{
		s.checkSettings, s.checkOmni, s.checkAircraft, s.checkLinks, s.checkFlows, s.checkSchedulerKeys, s.checkEvents,
	}
	for _, check := range checks {
		if err := check(); err != nil {
			return err
		}
	}
	if len(s.Tracks) > 0 { // they bring more names
		return nil
	}
	return s.checkMentions(s.names())
}

func (s *Scenario) errorf(path, format string, args ...any) error {
	return s.places.Errorf(path, format, args...)
}

func (s *Scenario) names() []string {
	names := make([]string, len(s.Aircraft))
	for i, a := range s.Aircraft {
		names[i] = a.Name
	}
	return names
}

func (s *Scenario) checkSettings() error {
	switch {
	case len(s.Aircraft) == 0 && len(s.Tracks) == 0:
		return s.errorf("", "the scenario has no aircraft; list some under aircraft, or give tracks")
	case s.Control == ControlOmni && s.Omni == nil && !s.OnOmni():
		return s.errorf("control", "there is no omni channel; add `omni: {rate: 2Mbit}`, or choose beams")
	case s.Radio.Power != 0 && s.Radio.Frequency == 0:
		return s.errorf("radio.power", "a link budget from power needs radio.frequency too; add it")
	case s.Radio.Power == 0 && s.Radio.Frequency != 0:
		return s.errorf("radio.frequency", "it has no effect without radio.power; add that, or remove this")
	case s.Links != nil && len(s.Links) == 0:
		return s.errorf("links", "the list is empty; remove the key to get links from positions")
	}
	for i, source := range s.Tracks {
		if source.File == "" {
			return s.errorf(strict.Item("tracks", i), "file is missing; add it")
		}
		if err := source.Validate(); err != nil {
			return s.errorf(strict.Item("tracks", i), "%w", err)
		}
	}
	return nil
}

// checkName says why a name is not safe as a host name and a file name.
func checkName(name string) error {
	switch {
	case name == "" || len(name) > maxNameLength:
		return fmt.Errorf("a name takes from 1 to %d characters", maxNameLength)
	case strings.Trim(name, nameCharacters) != "" || name[0] == '-':
		return fmt.Errorf("%q cannot be a host name; use A-Z, a-z, 0-9, - and _, and begin with a letter or digit", name)
	case strings.Trim(name, digits) == "":
		return fmt.Errorf("programs would take %s for an address; begin it with a letter, like n%[1]s", name)
	case strings.EqualFold(name, "localhost"):
		return fmt.Errorf("every aircraft calls itself %s; choose another name", name)
	}
	return nil
}

func (s *Scenario) checkAircraft() error {
	named, gateways := map[string]int{}, map[netip.Prefix]string{}
	for i, a := range s.Aircraft {
		path := strict.Item("aircraft", i)
		if err := checkName(a.Name); err != nil {
			return s.errorf(path+".name", "%w", err)
		}
		if first, taken := named[strings.ToLower(a.Name)]; taken {
			return s.errorf(path+".name", "aircraft[%d] is already called %s; names must differ by more than letter case",
				first, s.Aircraft[first].Name)
		}
		named[strings.ToLower(a.Name)] = i

		switch ways := a.motionKeysGiven(); {
		case len(ways) > 1:
			return s.errorf(path+"."+ways[1], "%s is already placed by %s; keep one", a.Name, ways[0])
		case len(ways) == 0 && len(s.Links) == 0 && len(s.Tracks) == 0:
			return s.errorf(path, "%s has no position; give it at, waypoints, racetrack or wander, or list the links",
				a.Name)
		case a.Track != "" && len(s.Tracks) == 0:
			return s.errorf(path+".track", "there are no track files; add one under tracks, or with --tracks")
		case a.Controller != "" && a.Role != RoleControl:
			return s.errorf(path+".controller", "only a control aircraft runs one; add `role: control`")
		case len(a.Subnets) > 0 && a.Role == "":
			return s.errorf(path+".subnets", "only a gateway or a control aircraft leads to any; add `role: gateway`")
		}
		for j := 1; j < len(a.Waypoints); j++ {
			if now, before := a.Waypoints[j].T, a.Waypoints[j-1].T; now <= before {
				return s.errorf(strict.Item(path+".waypoints", j)+".t",
					"%v is not after %v; list waypoints in order of time", now, before)
			}
		}
		for j, subnet := range a.Subnets {
			if err := checkSubnet(subnet); err != nil {
				return s.errorf(strict.Item(path+".subnets", j), "%w", err)
			}
			if gateways[subnet] == a.Name {
				return s.errorf(strict.Item(path+".subnets", j), "%v is listed twice; keep one", subnet)
			}
			gateways[subnet] = a.Name
		}
	}
	return nil
}

func checkSubnet(subnet netip.Prefix) error {
	if !subnet.IsValid() || !subnet.Addr().Is4() {
		return fmt.Errorf("%v is not an IPv4 network; write one like 192.168.1.0/24", subnet)
	}
	if subnet != subnet.Masked() {
		return fmt.Errorf("%v has host bits; write %v", subnet, subnet.Masked())
	}
	if subnet.Bits() == 0 { // a default route hides nothing
		return nil
	}
	taken := []netip.Prefix{addr.ModemNet, netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("224.0.0.0/3")}
	firsts := []netip.Addr{addr.Aircraft(0), addr.Omni(0)}
	for beam := range addr.MaxBeams {
		firsts = append(firsts, addr.Beam(0, beam))
	}
	for _, first := range firsts {
		taken = append(taken, netip.PrefixFrom(first, 16).Masked())
	}
	if i := slices.IndexFunc(taken, subnet.Overlaps); i >= 0 {
		return fmt.Errorf("%v overlaps %v, which the testbed uses; "+
			"choose from 192.168.0.0/16, 172.16.0.0/12 or 10.128.0.0/9", subnet, taken[i])
	}
	return nil
}

func (s *Scenario) checkPair(path string, names []string) error {
	if len(names) != 2 || names[0] == names[1] {
		return s.errorf(path, "a link joins two different aircraft; write them like [a, b]")
	}
	return nil
}

func unordered[T cmp.Ordered](a, b T) [2]T { return [2]T{min(a, b), max(a, b)} }

func (s *Scenario) checkLinks() error {
	listed, beams := map[[2]string]int{}, map[string]int{}
	for i, l := range s.Links {
		path := strict.Item("links", i) + ".between"
		if err := s.checkPair(path, l.Between); err != nil {
			return err
		}
		pair := unordered(l.Between[0], l.Between[1])
		if first, again := listed[pair]; again {
			return s.errorf(path, "links[%d] already joins these two, and a link goes both ways; keep one", first)
		}
		listed[pair] = i
		for _, name := range pair {
			beams[name]++
			if most := cmp.Or(s.Radio.Beams, addr.MaxBeams); beams[name] > most {
				return s.errorf(path, "%s has no beam left for this link; it has %d, and radio.beams allows up to %d",
					name, most, addr.MaxBeams)
			}
		}
	}
	for i, e := range s.Events {
		if len(s.Links) == 0 || len(e.Link) != 2 {
			continue
		}
		if _, exists := listed[unordered(e.Link[0], e.Link[1])]; !exists {
			return s.errorf(strict.Item("events", i)+".link", "no link joins %.63q and %.63q; add one under links",
				e.Link[0], e.Link[1])
		}
	}
	return nil
}

func (s *Scenario) checkFlows() error {
	if len(s.Flows)+s.AutoFlows > maxFlows {
		return s.errorf("auto_flows", "with those listed there would be over %d flows; ask for fewer", maxFlows)
	}
	named := map[string]int{}
	for i, f := range s.Flows {
		path := strict.Item("flows", i)
		first, taken := named[f.Name]
		switch {
		case f.From == f.To:
			return s.errorf(path+".to", "the flow ends where it begins; name another aircraft")
		case f.Stop != 0 && f.Stop <= f.Start:
			return s.errorf(path+".stop", "%v is not after the start, %v; both count from the start of the run",
				f.Stop, f.Start)
		case f.Name == "":
			continue
		case taken:
			return s.errorf(path+".name", "flows[%d] is already called %s; choose another name", first, f.Name)
		case len(f.Name) > maxNameLength || strings.Trim(f.Name, nameCharacters+".") != "" ||
			strings.IndexAny(f.Name, "-.") == 0:
			return s.errorf(path+".name", "%.80q is not a plain name; "+
				"use up to %d letters, digits, dots, - and _, and begin with a letter or digit", f.Name, maxNameLength)
		}
		named[f.Name] = i
	}
	return nil
}

func (s *Scenario) checkEvents() error {
	for i, e := range s.Events {
		path := strict.Item("events", i)
		setsValues := e.Rate != 0 || e.Delay != nil || e.Loss != nil
		var mistake string
		switch onLink := e.Link != nil; {
		case onLink == (e.Node != ""):
			mistake = "an event is for either a link or a node; give one of the two"
		case onLink && e.Run != "":
			mistake = "a command runs on a node, not on a link; make it an event of its own"
		case onLink && e.Down == nil && !setsValues:
			mistake = "nothing happens to the link; give down, rate, delay or loss"
		case onLink && e.Down != nil && *e.Down && setsValues:
			mistake = "a link that is down has no rate, delay or loss; give them when it comes up"
		case onLink:
			if err := s.checkPair(path+".link", e.Link); err != nil {
				return err
			}
		case setsValues:
			mistake = "rate, delay and loss belong to a link; name one with link in place of node"
		case e.Down == nil && e.Run == "":
			mistake = "nothing happens to the node; give down or run"
		}
		if mistake != "" {
			return s.errorf(path, "%s", mistake)
		}
	}
	return nil
}

// A mention is an aircraft's name where a link, flow or event uses it.
type mention struct{ name, path string }

func (s *Scenario) mentions() (all []mention) {
	pair := func(path string, names []string) {
		for i, name := range names {
			all = append(all, mention{name, strict.Item(path, i)})
		}
	}
	for i, l := range s.Links {
		pair(strict.Item("links", i)+".between", l.Between)
	}
	for i, f := range s.Flows {
		for _, end := range []mention{{f.From, strict.Item("flows", i) + ".from"}, {f.To, strict.Item("flows", i) + ".to"}} {
			if !s.isHost(end.name) {
				all = append(all, end)
			}
		}
	}
	for i, e := range s.Events {
		if pair(strict.Item("events", i)+".link", e.Link); e.Node != "" {
			all = append(all, mention{e.Node, strict.Item("events", i) + ".node"})
		}
	}
	return all
}

func (s *Scenario) checkMentions(names []string) error {
	known := indexOf(names)
	for _, m := range s.mentions() {
		if _, exists := known[m.name]; !exists {
			return s.errorf(m.path, "unknown aircraft %.80q; %s", m.name, strict.Suggest(m.name, names, "the aircraft are"))
		}
	}
	return s.checkHosts(names)
}

func indexOf(names []string) map[string]int {
	index := make(map[string]int, len(names))
	for i, name := range names {
		index[name] = i
	}
	return index
}
