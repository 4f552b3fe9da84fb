duration: 1s
aircraft: [{name: a}, {name: b}]
links: [{between: [a, b], rate: 2Mbit, delay: 2ms}]
flows: [{name: probe, from: a, to: b, rate: 200kbit, size: 250}]
