# A drone's telemetry shares a link of 2 Mbit/s with its video.
duration: 1s
radio: {buffer: 32kB}
aircraft: [{name: drone}, {name: ground, role: control}]
links:
  - {between: [drone, ground], rate: 2Mbit, delay: 2ms}
flows:
  - {name: video, from: drone, to: ground, rate: 1Mbit, size: 1200}
  - {name: telemetry, from: drone, to: ground, rate: 100kbit, size: 200}
