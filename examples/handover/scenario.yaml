# A scout sends video to its base. The base flies away, while a relay flies towards the scout. All fly at 250 m/s.
duration: 7s
radio: {range: 150km, rate: 50Mbit, loss: 0%}
aircraft:
  - name: base
    role: control       # carries the controller, which chooses the video's path
    waypoints:
      - {t: 0s, lat: 52, lon: 4, alt: 9000}
      - {t: 60s, lat: 52, lon: 3.782, alt: 9000}
  - name: scout
    waypoints:
      - {t: 0s, lat: 52, lon: 6.174, alt: 9000}
      - {t: 60s, lat: 52.135, lon: 6.174, alt: 9000}
  - name: relay
    waypoints:
      - {t: 0s, lat: 53.095, lon: 4.854, alt: 9000}
      - {t: 60s, lat: 52.96, lon: 4.854, alt: 9000}
flows:
  - {name: video, from: scout, to: base, rate: 800kbit}     # 100 packets a second
