version: 1
seed: 1
from: 0s
duration: 5m0s
step: 10s
stack: sdabn
scheduler: mrp-ts
paths: 3
update: sr
control: beams
radio:
  beams: 6
  beamwidth: 60
  steering: free
  range: 250km
  rate: 1Gbit
  buffer: 256KiB
aircraft:
  - {name: n1, role: control, racetrack: {lat: 47, lon: 8, alt: 10000, heading: 93, length: 40km, radius: 10km, speed: 152m/s, phase: 0.06}}
  - {name: n2, racetrack: {lat: 47.527, lon: 10.29, alt: 10000, heading: 98, length: 40km, radius: 10km, speed: 153m/s, phase: 0.14}}
  - {name: n3, racetrack: {lat: 48.364, lon: 9.134, alt: 10000, heading: 203, length: 40km, radius: 10km, speed: 188m/s, phase: 0.8}}
  - {name: n4, racetrack: {lat: 48.842, lon: 10.786, alt: 10000, heading: 338, length: 40km, radius: 10km, speed: 178m/s, phase: 0.34}}
  - {name: n5, racetrack: {lat: 45.884, lon: 7.929, alt: 10000, heading: 134, length: 40km, radius: 10km, speed: 169m/s, phase: 0.53}}
  - {name: n6, racetrack: {lat: 48.262, lon: 6.591, alt: 10000, heading: 304, length: 40km, radius: 10km, speed: 189m/s, phase: 0.7}}
  - {name: n7, racetrack: {lat: 46.8, lon: 5.511, alt: 10000, heading: 5, length: 40km, radius: 10km, speed: 195m/s, phase: 0.48}}
  - {name: n8, racetrack: {lat: 44.726, lon: 8.925, alt: 10000, heading: 317, length: 40km, radius: 10km, speed: 150m/s, phase: 0.57}}
  - {name: n9, racetrack: {lat: 49.198, lon: 7.718, alt: 10000, heading: 196, length: 40km, radius: 10km, speed: 195m/s, phase: 0.72}}
  - {name: n10, racetrack: {lat: 46.459, lon: 11.133, alt: 10000, heading: 332, length: 40km, radius: 10km, speed: 178m/s, phase: 0.12}}
flows:
  - {name: n8-n9, from: n8, to: n9, rate: 500kbit, size: 1000, priority: 7}
  - {name: n4-n7, from: n4, to: n7, rate: 500kbit, size: 1000, priority: 3}
  - {name: n6-n10, from: n6, to: n10, rate: 500kbit, size: 1000}
