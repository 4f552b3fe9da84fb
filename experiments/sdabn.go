package experiments

import "github.com/airbed-net/airbed/experiments/internal/sdabn"

func init() {
	register("sdabn", "SD-ABN: central control, network updates, MRP-TS and preemption (Chen et al. 2019)", sdabn.Experiment)
}
