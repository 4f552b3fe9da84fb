title: Delivery over a lossy link
scenario: pair.yaml
set: {radio.buffer: 32kB}
schemes:
  near: {links.0.delay: 2ms}
  far: {links.0.delay: 20ms}
parameter: links.0.loss
values: [0%, 10%]
seeds: [1, 2]
metrics: [delivery_pct, probe.delay_mean_ms]
tolerance: 500ms
