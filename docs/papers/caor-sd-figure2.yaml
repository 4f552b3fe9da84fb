# Figure 2 of Ding et al. s2 and s7 lie on the flows' shortest paths, but so does s5, which
# hears both sources. s6 overhears s1 and s3 overhears s8, so one XOR from s5 serves both.
stack: caor-sd
duration: 4s
omni: {rate: 1Mbit}
aircraft: [{name: s1}, {name: s2}, {name: s3}, {name: s4, role: control}, {name: s5}, {name: s6}, {name: s7}, {name: s8}]
links:
  - between: [s1, s2]
  - between: [s2, s3]
  - between: [s8, s7]
  - between: [s7, s6]
  - between: [s1, s4]
  - between: [s1, s5]
  - between: [s1, s6]
  - between: [s8, s3]
  - between: [s8, s4]
  - between: [s8, s5]
  - between: [s5, s3]
  - between: [s5, s6]
flows:
  - {from: s1, to: s3, rate: 100kbit}
  - {from: s8, to: s6, rate: 100kbit}
