// Package sdabn is the evaluation of Chen et al. (doi 10.1109/ACCESS.2019.2930229), figures 3 and 11 to 14.
package sdabn

import "github.com/airbed-net/airbed/experiments/internal/lab"

// Experiment defines the figures and their trials.
func Experiment(quick bool) lab.Experiment {
	size := effort{computed: 200, emulated: 10, rates: []float64{60, 140, 220, 300, 380}}
	if quick {
		size = effort{computed: 30, emulated: 2, rates: []float64{60, 220, 380}}
	}
	e := lab.Experiment{
		Title: "SD-ABN and MRP-TS",
		About: []string{
			"After Chen et al., IEEE Access 2019, doi 10.1109/ACCESS.2019.2930229. Each seed scatters ten aircraft " +
				"over a square of 600 km, with six beams of 1 Gbit/s and TDMA slots of 5 ms, so that a link carries " +
				"500 Mbit/s each way. The paper does not give the rest: a range of 250 km, a loss of 0 to 10% on " +
				"each link, and 40 background flows of 20 to 100 Mbit/s at random priorities. Then one more flow " +
				"arrives, between two aircraft that are not neighbours.",
			"Testbeds run with all rates and buffers divided by 200, and rates are shown as the paper's. The buffer " +
				"is 15,000 bytes a priority, which stands for 3 MB. Packets stay at 1,000 bytes, so each takes 1.6 " +
				"ms a hop to send where the paper's take 0.008 ms.",
			"Every scheme meets the same seeds. The bars hold the spread between seeds, " +
				"which cancels in the paired comparisons of differences.csv.",
		},
	}
	e.Add(controlCost(size))
	e.Add(transmission(size))
	e.Add(preemption(size))
	return e
}

// effort is how many seeds and points an experiment takes.
type effort struct {
	computed, emulated int
	rates              []float64 // of the flow that arrives, in the paper's Mbit/s
}

const rateAxis = "the arriving flow's rate (Mbit/s)"
