version: 1
seed: 7
from: 30s
duration: 12m0s
step: 10s
stack: sdabn
scheduler: mrp-ts
paths: 2
preempt: true
update: sr
control: omni
edlep: true
radio:
  beams: 4
  beamwidth: 90
  steering: sector
  range: 160km
  rate: 50Mbit
  delay: 1ms
  buffer: 64KiB
  slot: 5ms
omni:
  range: 90km
  rate: 1Mbit
  margin: 4
capture:
  snaplen: 256
tracks:
  - {file: flights.csv, min_alt: FL100}
keep: 10
aircraft:
  - {name: base, role: control, at: {lat: 50, lon: 8, alt: 9000, heading: 30}}
  - name: gate
    role: gateway
    at: {lat: 50.4, lon: 8.9, alt: 300}
    subnets:
      - 192.168.7.0/24
    hosts: [camera]
  - {name: left, racetrack: {lat: 49.6, lon: 7.4, alt: 11000, heading: 70, length: 60km, radius: 8km, speed: 180m/s, phase: 0.3, turn: left}}
  - {name: right, racetrack: {lat: 50.6, lon: 9.8, alt: 10000, radius: 12km, speed: 180.05555555555554m/s}}
  - {name: rover, wander: {lat: 50.2, lon: 8.6, alt: 6000, side: 120km, speed: 250m/s, epoch: 1m0s, seed: 3}}
  - name: scout
    waypoints:
      - {t: 1m30s, lat: 49, lon: 8, alt: 3000}
      - {t: 6m40s, lat: 49.6, lon: 8.6, alt: 9000}
      - {t: 11m40s, lat: 49.7, lon: 9.6, alt: 9000}
  - {name: boss, misbehave: {drop: 10%}, track: heron}
  - {name: kite, track: kite}
  - {name: swift, track: swift}
  - {name: lark, track: lark}
flows:
  - {name: video, from: left, to: camera, rate: 2Mbit, size: 1200, priority: 5, reliability: 0.9, start: 5s, stop: 5m0s}
  - {name: gate-left, from: gate, to: left, rate: 500kbit, size: 1000, priority: 7}
  - {name: base-swift, from: base, to: swift, rate: 500kbit, size: 1000, priority: 3, start: 1m0s}
events:
  - {at: 40s, link: [base, left], rate: 5Mbit, delay: 20ms, loss: 5%}
  - {at: 1m40s, link: [base, rover], down: true}
  - {at: 3m20s, node: right, down: true}
  - {at: 4m40s, link: [base, rover], down: false}
  - {at: 6m0s, node: right, down: false}
  - {at: 6m40s, node: base, run: "true"}
