# An ensemble filter on Lorenz-63, with all three variables observed.
model:
  name: lorenz63
  dt: 0.01
  stepsPerCycle: 25
cycles: 400
burnIn: 64
initialError: 1.414
observations:
  network: all
  std: 1.414
method:
  name: etkf
  members: 10
  inflation: 1.02
  rotate: true
