title: Telemetry beside a growing video stream
scenario: scenario.yaml
schemes:                        # a line in each plot
  equal: {flows.telemetry.priority: 0}
  priority: {flows.telemetry.priority: 6}
parameter: flows.video.rate     # the x axis
values: [1Mbit, 2Mbit, 4Mbit]
seeds: 2
metrics: [telemetry.delay_p99_ms, telemetry.delivery_pct, video.delivery_pct]   # a plot for each
cores: 0.2                      # a run is light, so several may run at once
tolerance: 5ms                  # how late the host may deliver frames; the queue adds far more
