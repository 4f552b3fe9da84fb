package experiments

import "github.com/airbed-net/airbed/experiments/internal/caorsd"

func init() {
	register("caor-sd", "Ding et al., figures 5 to 8: CAOR-SD, CAOR and AODV under a growing load", caorsd.Experiment)
}
