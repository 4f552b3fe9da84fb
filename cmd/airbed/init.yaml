# An airbed scenario. `airbed plan FILE` shows its links, and `airbed run FILE` flies it.
# A line with no space after its # is a setting: remove the # to use it.
version: 1
duration: 20s
#seed: 7                # for frame loss and random choices in routing, but not for motion
#step: 50ms             # how often positions and links change; the default is 100ms

# The software on every aircraft:
# {{stacks}}
stack: sdabn

# How the controller gives flows their paths. The first is the default.
# {{schedulers}}
#scheduler: rfr

# How it moves a flow to new paths. The first is the default.
# {{updates}}
#update: ca-au

radio:
  beams: 6              # a link takes one at each end
  range: 200km
  rate: 100Mbit
  #loss: 1%             # left out, loss comes from the link budget
  #delay: 2ms           # added to the time of flight
  #beamwidth: 30        # degrees; a narrower beam has more gain
  #steering: sector     # fixed panels around the nose, in place of beams that point anywhere
  #slot: 5ms            # TDMA in place of full duplex

# A channel that all in range hear. If there is one, it carries the traffic to the controller.
#omni: {range: 300km, rate: 2Mbit}

# Positions are WGS-84 degrees, and altitudes metres.
aircraft:
  - name: base
    role: control
    at: {lat: 52, lon: 4, alt: 9000}
  - name: relay
    racetrack: {lat: 52.4, lon: 5.4, alt: 11000, heading: 90, length: 30km, radius: 8km, speed: 180m/s}
    #programs: [iperf3 --server]      # started once the network is ready; output goes to logs/
  - name: scout                       # flies out of base's range after about 9 s
    waypoints:
      - {t: 0s, lat: 52, lon: 6.88, alt: 9000}
      - {t: 60s, lat: 52, lon: 7.07, alt: 9000}

# Real flights can join them. Add `tracks: [{file: flights.csv}]`, and `keep: 20` to take a connected few.

# UDP flows, whose loss and delay the run reports. Priority 7 is the highest.
flows:
  - {name: video, from: scout, to: base, rate: 2Mbit, size: 1000, priority: 5}

#events:
#  - {at: 3s, node: base, run: ping -c 3 scout}
#  - {at: 12s, link: [base, relay], loss: 10%}
#  - {at: 15s, link: [base, relay], down: false}      # back to what the radios give

#capture: {snaplen: 200, max_size: 500MB}
