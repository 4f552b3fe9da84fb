duration: 3s
radio: {beams: 2, rate: 10Mbit, loss: 0%}
tracks: [pair.csv]
aircraft:
  - {name: a, role: control, at: {lat: 50, lon: 0, alt: 9000}}
flows: [{name: probe, from: a, to: c, rate: 32kbit, size: 100, priority: 3}]
events:
  - {at: 500ms, link: [a, b], loss: 30%}
  - {at: 1200ms, link: [a, b], down: false}
  - {at: 1500ms, link: [b, c], down: true}
  - {at: 2s, link: [b, c], down: false}
  - {at: 2500ms, node: a, run: ping -c 2 -i 0.1 b}
