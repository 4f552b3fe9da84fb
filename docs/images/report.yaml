# The run in report.png: made-up flights over the North Sea.
#   airbed run docs/images/report.yaml --speed 10
version: 1
duration: 5m
step: 1s
radio: {range: 250km, beams: 4}
aircraft:
  - {name: hub, role: control, waypoints: [{t: 0s, lat: 54.6, lon: 3.2, alt: 10000}, {t: 5m, lat: 55.06, lon: 3.49, alt: 10000}]}
  - {name: kite, waypoints: [{t: 0s, lat: 52.7, lon: 1.2, alt: 10000}, {t: 5m, lat: 53.19, lon: 1.87, alt: 10000}]}
  - {name: tern, waypoints: [{t: 0s, lat: 53.3, lon: 4.6, alt: 10000}, {t: 5m, lat: 53.80, lon: 3.90, alt: 10000}]}
  - {name: gull, waypoints: [{t: 0s, lat: 54.3, lon: 0.2, alt: 10000}, {t: 5m, lat: 54.51, lon: 1.18, alt: 10000}]}
  - {name: swift, waypoints: [{t: 0s, lat: 55.9, lon: 0.2, alt: 10000}, {t: 5m, lat: 55.57, lon: 1.22, alt: 10000}]}
  - {name: skua, waypoints: [{t: 0s, lat: 56.6, lon: 2.6, alt: 10000}, {t: 5m, lat: 56.71, lon: 3.71, alt: 10000}]}
  - {name: wren, waypoints: [{t: 0s, lat: 55.6, lon: 5.2, alt: 10000}, {t: 5m, lat: 55.04, lon: 4.84, alt: 10000}]}
  - {name: lark, waypoints: [{t: 0s, lat: 54.2, lon: 7.2, alt: 10000}, {t: 5m, lat: 54.42, lon: 6.16, alt: 10000}]}
  - {name: crane, waypoints: [{t: 0s, lat: 56.9, lon: 6.6, alt: 10000}, {t: 5m, lat: 56.35, lon: 7.18, alt: 10000}]}
  - {name: heron, waypoints: [{t: 0s, lat: 55.4, lon: 8.9, alt: 10000}, {t: 5m, lat: 55.19, lon: 7.89, alt: 10000}]}
  - {name: finch, waypoints: [{t: 0s, lat: 53.3, lon: -1.6, alt: 10000}, {t: 5m, lat: 53.91, lon: -1.42, alt: 10000}]}
  - {name: robin, waypoints: [{t: 0s, lat: 55.9, lon: -2.9, alt: 10000}, {t: 5m, lat: 56.19, lon: -2.00, alt: 10000}]}
  - {name: petrel, waypoints: [{t: 0s, lat: 52.3, lon: 4.2, alt: 10000}, {t: 5m, lat: 52.66, lon: 5.03, alt: 10000}]}
  - {name: osprey, waypoints: [{t: 0s, lat: 57.4, lon: -0.4, alt: 10000}, {t: 5m, lat: 57.34, lon: 0.80, alt: 10000}]}
flows:
  - {name: video, from: robin, to: heron, rate: 2Mbit, priority: 4}
  - {name: voice, from: finch, to: lark, rate: 500kbit, size: 250, priority: 7}
events:
  - {at: 200s, link: [hub, wren], down: true}
