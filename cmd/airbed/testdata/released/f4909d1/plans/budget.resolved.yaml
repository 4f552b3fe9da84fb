version: 1
seed: 1
from: 1m0s
duration: 10m0s
step: 10s
stack: frr
scheduler: mrp-ts
paths: 3
update: sr
control: beams
radio:
  beams: 3
  beamwidth: 20
  steering: free
  range: 400km
  rate: 200Mbit
  buffer: 256KiB
  power: 300mW
  frequency: 15GHz
tracks:
  - {file: flights.csv}
keep: 5
aircraft:
  - {name: mast, at: {lat: 50, lon: 6, alt: 20}}
  - {name: high, racetrack: {lat: 51, lon: 10, alt: 18000, length: 40km, radius: 10km, speed: 120m/s}}
  - {name: heron, track: heron}
  - {name: kite, track: kite}
  - {name: swift, track: swift}
