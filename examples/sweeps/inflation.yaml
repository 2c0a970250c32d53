# A first sweep, of a few seconds: how much inflation does a small LETKF need?
experiment: { extends: sakov2008-l96, cycles: 300, burnIn: 100, method: { name: letkf, members: 7 } }
seeds: 3
grid:
  method.inflation: [1, 1.02, 1.05, 1.1, 1.2]
  method.radius: [8, 16]
