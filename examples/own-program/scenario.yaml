# A fast link, and then a slow one with a short queue.
radio: {buffer: 64kB}
aircraft:
  - {name: drone}
  - {name: relay}
  - {name: ground, role: control, programs: [python3 server.py]}
links:
  - {between: [drone, relay], rate: 10Gbit, delay: 1ms}
  - {between: [relay, ground], rate: 2Mbit, delay: 5ms}
