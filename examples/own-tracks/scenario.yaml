# Each track becomes an aircraft, named after its file.
radio: {preset: drone, loss: 0%}        # a range of 600 m, at 20 Mbit/s
aircraft:
  - {name: pilot, role: control, at: {lat: 47, lon: 8, alt: 452}}
tracks:
  - {file: survey.waypoints}            # a drone's mission, as Mission Planner saves it
  - {file: truck.nmea}                  # a GPS receiver's log
  - file: balloon.csv                   # a table with column names of its own
    columns: {time: Clock, lat: North, lon: East, alt: Level}
    units: {alt: ft}
flows:
  - {name: photos, from: survey, to: pilot, rate: 1Mbit}
