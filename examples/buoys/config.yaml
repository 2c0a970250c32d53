# Six buoys find a tracer of which the start knows nothing. The observations are synthetic.
model: { module: model.mjs, speed: 1 }
initial: start.npy
initialError: 1
observations: { file: observations.csv, start: 2024-06-01, interval: 6h, backgroundCheck: 5 }
method: { name: ekf }
