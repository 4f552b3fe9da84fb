# The worked example of CA-AU (Zou et al., 2021, section 2.2.2), in Mbit/s, with 7 as the highest priority.
rate: 10Mbit
flows:
  - {name: f1, rate: 7Mbit, priority: 3, old: [A, E, F, G, C], new: [A, E, G, F, C], waypoints: [[F, G], [G, F]]}
  - {name: f2, rate: 5Mbit, priority: 2, old: [B, E, G, H, D], new: [B, E, H, G, D], waypoints: [[G, H], [H, G]]}
  - {name: f3, rate: 5Mbit, priority: 1, old: [A, B, F, C, H], new: [A, B, F, C, D, H]}
