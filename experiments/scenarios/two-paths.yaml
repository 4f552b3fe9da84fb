# A flow from a to d has two ways: 6 Mbit/s through b, and 3 Mbit/s through c, which loses a little.
duration: 3s
radio: {buffer: 32kB, delay: 1ms}
aircraft: [{name: a, role: control}, {name: b}, {name: c}, {name: d}]
links:
  - {between: [a, b], rate: 6Mbit}
  - {between: [b, d], rate: 6Mbit}
  - {between: [a, c], rate: 3Mbit, loss: 1%}
  - {between: [c, d], rate: 3Mbit}
flows:
  - {name: video, from: a, to: d, rate: 4Mbit, reliability: 0.9}
