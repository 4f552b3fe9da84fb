seed: 7
from: 30s
duration: 12m
step: 10s
scheduler: mrp-ts
paths: 2
preempt: true
edlep: true
radio: {beams: 4, beamwidth: 90, steering: sector, range: 160km, rate: 50Mbit, delay: 1ms, buffer: 64KiB, slot: 5ms}
omni: {range: 90km, rate: 1Mbit, margin: 4}
capture: {snaplen: 256}
tracks: [{file: flights.csv, min_alt: FL100}]
aircraft:
  - {name: base, role: control, at: {lat: 50, lon: 8, alt: 9000, heading: 30}}
  - {name: gate, role: gateway, subnets: [192.168.7.0/24], hosts: [camera], at: {lat: 50.4, lon: 8.9, alt: 300}}
  - {name: left, racetrack: {lat: 49.6, lon: 7.4, alt: 11000, length: 60km, radius: 8km, speed: 180m/s, heading: 70, turn: left, phase: 0.3}}
  - {name: right, racetrack: {lat: 50.6, lon: 9.8, alt: 10000, radius: 12km, speed: 350kt}}
  - {name: rover, wander: {lat: 50.2, lon: 8.6, alt: 6000, side: 120km, speed: 250m/s, epoch: 60s, seed: 3}}
  - name: scout
    waypoints:
      - {t: 90s, lat: 49, lon: 8, alt: 3000}
      - {t: 400s, lat: 49.6, lon: 8.6, alt: 9000}
      - {t: 700s, lat: 49.7, lon: 9.6, alt: 9000}
  - {name: boss, track: heron, misbehave: {drop: 10%}}
flows:
  - {name: video, from: left, to: camera, rate: 2Mbit, priority: 5, size: 1200, reliability: 0.9, start: 5s, stop: 5m}
auto_flows: 2
events:
  - {at: 40s, link: [base, left], rate: 5Mbit, delay: 20ms, loss: 5%}
  - {at: 100s, link: [base, rover], down: true}
  - {at: 200s, node: right, down: true}
  - {at: 280s, link: [base, rover], down: false}
  - {at: 360s, node: right, down: false}
  - {at: 400s, node: base, run: "true"}
