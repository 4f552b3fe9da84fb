duration: 10s
step: 1s
radio: {delay: 1ms}
omni: {loss: 2%}
aircraft: [{name: a}, {name: b}, {name: c}]
links:
  - {between: [a, b], rate: 10Mbit, delay: 2ms, loss: 1%}
  - {between: [b, c]}
events:
  - {at: 3s, link: [b, c], down: true}
  - {at: 5s, link: [a, b], rate: 1Mbit}
  - {at: 7s, link: [b, c], down: false}
