title: One path or two, as a flow grows
scenario: two-paths.yaml
schemes: [mrp-ts, rfr]
parameter: flows.video.rate
values: [4Mbit, 6Mbit, 8Mbit, 10Mbit]
seeds: 3
metrics: [delivery_pct, throughput_mbps, video.delay_p99_ms]
