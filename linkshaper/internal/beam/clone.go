package beam

import (
	"maps"
	"slices"
)

// Clone copies what decides later steps, with a geometry of its own. Scratch space is left out.
func (s *Assigner) Clone() (*Assigner, *Geometry) {
	geometry := &Geometry{reach: s.geometry.reach, panels: s.geometry.panels, bodies: slices.Clone(s.geometry.bodies)}
	c := &Assigner{
		geometry: geometry, portSize: s.portSize, linksOf: make([][]*link, len(s.linksOf)),
		reserved: slices.Clone(s.reserved), pointed: slices.Clone(s.pointed), heldDown: maps.Clone(s.heldDown),
		started: s.started, now: s.now, scanning: make([]bool, len(s.scanning)),
		nextSearch: s.nextSearch, failedSearch: s.failedSearch,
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
	return c, geometry
}
