version: 1
seed: 1
from: 0s
duration: 2m0s
step: 2s
stack: sdabn
scheduler: tdr
paths: 3
update: sr
control: beams
radio:
  preset: drone
  beams: 3
  beamwidth: 60
  steering: free
  range: 600m
  rate: 20Mbit
  buffer: 64KiB
aircraft:
  - {name: d1, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d2, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d3, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d4, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d5, role: control, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d6, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d7, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
