version: 1
seed: 1
from: 0s
duration: 3s
step: 100ms
stack: sdabn
scheduler: mrp-ts
paths: 3
update: sr
control: beams
radio:
  beams: 2
  beamwidth: 60
  steering: free
  range: 200km
  rate: 10Mbit
  loss: 0%
  buffer: 256KiB
tracks:
  - {file: /srv/survey/pair.csv}
keep: 3
aircraft:
  - {name: a, role: control, at: {lat: 50, lon: 0, alt: 9000}}
  - {name: b, track: b}
  - {name: c, track: c}
flows:
  - {name: probe, from: a, to: c, rate: 32kbit, size: 100, priority: 3}
events:
  - {at: 500ms, link: [a, b], loss: 30%}
  - {at: 1.2s, link: [a, b], down: false}
  - {at: 1.5s, link: [b, c], down: true}
  - {at: 2s, link: [b, c], down: false}
  - {at: 2.5s, node: a, run: ping -c 2 -i 0.1 b}
