duration: 10m
step: 10s
stack: frr
radio: {beams: 3, beamwidth: 20, range: 400km, power: 0.3W, frequency: 15GHz, rate: 200Mbit}
tracks: [flights.csv]
keep: 5
aircraft:
  - {name: mast, at: {lat: 50, lon: 6, alt: 20}}
  - {name: high, racetrack: {lat: 51, lon: 10, alt: 18000, length: 40km, radius: 10km, speed: 120m/s}}
