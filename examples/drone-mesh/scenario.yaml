# Three drones hover in a line, 450 m apart, so each reaches only the next. A spare hovers beside the line.
stack: aodv
radio: {range: 600m}
omni: {rate: 2Mbit, loss: 0%}           # one channel, which all in range share
aircraft:
  - name: mast                          # a ground station is an aircraft that is parked
    role: gateway
    at: {lat: 47, lon: 8, alt: 10}
    subnets: [192.168.1.0/24]
    hosts: [laptop, storage]
  - {name: near, at: {lat: 47.004, lon: 8, alt: 80}}
  - {name: middle, at: {lat: 47.008, lon: 8, alt: 80}}
  - {name: far, at: {lat: 47.012, lon: 8, alt: 80}}
  - {name: spare, at: {lat: 47.006, lon: 8.005, alt: 80}}
