package beam

import (
	"maps"
	"slices"
)

// Clone copies what decides later steps, with a sky of its own. Scratch space is left out.
func (s *Assigner) Clone() (*Assigner, *Sky) {
	sky := &Sky{reach: s.sky.reach, panels: s.sky.panels, bodies: slices.Clone(s.sky.bodies)}
	c := &Assigner{
		sky: sky, portSize: s.portSize, linksOf: make([][]*link, len(s.linksOf)),
		promised: slices.Clone(s.promised), pointed: slices.Clone(s.pointed), strayed: maps.Clone(s.strayed),
		started: s.started, now: s.now, seeking: make([]bool, len(s.seeking)), nextSearch: s.nextSearch, hopeless: s.hopeless,
	}
	copies := make(map[*link]*link, len(s.links))
	for _, l := range s.links {
		copies[l] = new(*l)
		c.links = append(c.links, copies[l])
	}
	for aircraft, links := range s.linksOf {
		for _, l := range links {
			c.linksOf[aircraft] = append(c.linksOf[aircraft], copies[l])
		}
	}
	return c, sky
}
