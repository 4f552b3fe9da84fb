package linkshaper

// Clone gives a Planner that goes on from here independently.
func (p *Planner) Clone() *Planner {
	c := *p
	c.assigner, c.sky = p.assigner.Clone()
	return &c
}
