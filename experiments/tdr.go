package experiments

import "github.com/airbed-net/airbed/experiments/internal/tdr"

func init() {
	register("tdr", "TDR against MintRoute in a swarm with misbehaving drones (Qi et al.)", tdr.Experiment)
}
