version: 1
seed: 1
from: 0s
duration: 10s
step: 1s
stack: sdabn
scheduler: mrp-ts
paths: 3
update: sr
control: omni
radio:
  beams: 6
  beamwidth: 60
  steering: free
  range: 200km
  rate: 1Gbit
  delay: 1ms
  buffer: 256KiB
omni:
  range: 200km
  rate: 2Mbit
  loss: 2%
aircraft:
  - {name: a}
  - {name: b, role: control}
  - {name: c}
links:
  - {between: [a, b], rate: 10Mbit, delay: 2ms, loss: 1%}
  - {between: [b, c]}
events:
  - {at: 3s, link: [b, c], down: true}
  - {at: 5s, link: [a, b], rate: 1Mbit}
  - {at: 7s, link: [b, c], down: false}
