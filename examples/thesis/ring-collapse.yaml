# The ensemble filter on Lorenz-96 with a perfect model (Ahanin, 2008, figure 2-7).
title: The ensemble filter with a perfect model
experiment: ahanin2008-l96-perfect
optimal: { name: ekf }
measureEnsembles: true
grid:
  # N + 1 members span N directions.
  label: EnKF
  method: { name: etkf, inflation: 1 }
  method.members: [51, 101, 136]
figures:
  2-7:
    title: Figure 2-7. Error and rank of the EnKF, with a perfect model
    x: cycle
    y: [err, covariance_rank]
