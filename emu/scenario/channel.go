package scenario

import (
	"cmp"
	"slices"

	"github.com/airbed-net/airbed/emu/internal/channel"
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/linkshaper"
)

// channelModels gives the models that the scenario's keys ask for, in the order in which they run.
func (w *World) channelModels() []channel.Model {
	models := w.beamModels()
	if w.Scenario.Omni != nil {
		models = append(models, w.omniModel())
	}
	return models
}

func (w *World) beamModels() []channel.Model {
	s := w.Scenario
	if len(s.Links) > 0 {
		return []channel.Model{w.listedLinks(s.Radio.Loss)}
	}
	return []channel.Model{channel.NewBeams(s.Radio.model(), len(s.Aircraft), s.Radio.Delay, fixedLoss(s.Radio.Loss))}
}

func (w *World) omniModel() channel.Model {
	s := w.Scenario
	switch {
	case s.OnOmni() && len(s.Links) > 0: // the listed links are the channel's own
		loss := s.Radio.Loss
		if loss == nil || *loss == 0 {
			loss = s.Omni.Loss
		}
		return channel.ListedOmni{Links: w.listedLinks(loss)}
	case slices.Contains(w.positioned(), false): // there are no distances to go by, and the links' loss is the beams'
		return channel.ListedOmni{Links: w.listedLinks(nil), Override: fixedLoss(cmp.Or(s.Omni.Loss, new(Loss(0))))}
	}
	return channel.Omni{Range: float64(s.Omni.Range), Margin: s.Omni.Margin, Override: fixedLoss(s.Omni.Loss)}
}

func (w *World) listedLinks(defaultLoss *Loss) *channel.Listed {
	s := w.Scenario
	index, links := indexOf(s.names()), make([]channel.ListedLink, len(s.Links))
	for i, l := range s.Links {
		links[i].Pair = linkstate.PairOf(index[l.Between[0]], index[l.Between[1]])
		links[i].Override = linkstate.Stated(l.Rate, l.Delay, l.Loss, nil)
	}
	return channel.NewListed(links, w.positioned(), s.Radio.Delay, linkstate.Stated(s.Radio.Rate, nil, defaultLoss, nil))
}

// positioned is Positioned for each aircraft.
func (w *World) positioned() []bool {
	positioned := make([]bool, len(w.Scenario.Aircraft))
	for i := range positioned {
		positioned[i] = w.Positioned(i)
	}
	return positioned
}

func fixedLoss(loss *Loss) linkstate.Override { return linkstate.Override{Loss: (*float64)(loss)} }

func (r *Radio) model() linkshaper.Radio {
	return linkshaper.Radio{
		Beams: r.Beams, Beamwidth: r.Beamwidth, Sectors: r.Steering == SteeringSector,
		Range: float64(r.Range), Rate: uint64(r.Rate), Power: float64(r.Power), Frequency: float64(r.Frequency),
	}
}
