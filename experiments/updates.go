package experiments

import "github.com/airbed-net/airbed/experiments/internal/updates"

func init() {
	register("ca-au", "CA-AU: network updates that avoid congestion (Zou et al. 2021)", updates.CAAU)
	register("cm-tc", "CM-TC: network updates after a change of topology (Lyu et al. 2020)", updates.CMTC)
	extend("sdabn", updates.Figure10)
}
