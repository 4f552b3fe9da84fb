duration: 2m
step: 2s
scheduler: tdr
radio: {preset: drone, beams: 3}
aircraft:
  - {name: d1, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d2, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d3, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d4, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d5, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d6, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
  - {name: d7, wander: {lat: 47, lon: 8, alt: 100, side: 1km, speed: 25m/s}}
