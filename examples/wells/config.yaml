# A field that drifts at random, on a made-up mesh that is refined round three wells. Lengths are in metres.
#   npx gyre run examples/wells/config.yaml --out runs/wells --report
title: A random walk on scattered nodes
model: { name: scattered-walk, positions: nodes.csv }
cycles: 10
truthStart: drawn
initialError: 1
modelError: 0.3
errorCorrelation: { length: 300, smoothness: 0.5 }
observations: { network: random, sites: 80, std: 0.2 }
method: { name: fkf }
