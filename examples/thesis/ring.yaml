# Lorenz-96 with model error (Ahanin, 2008, chapters 2 and 3).
# The thesis averages 40 or 80 truths. Raise `seeds`, and the finished runs are kept.
title: Lorenz-96 with model error
experiment: ahanin2008-l96
seeds: 3
# The thesis takes an ensemble of 1440 members, whose limit this filter is when the errors are small.
optimal: { name: ekf }
measureEnsembles: true
grid:
  # As the thesis runs them: five iterations from a random basis, and no inflation.
  - label: SVKF
    method: { name: svkf, iterations: 5, warmStart: false }
    method.rank: [15, 30, 50, 75]
  - label: LFKF
    method: { name: lfkf, iterations: 5, warmStart: false, inflation: 1 }
    method.rank: [15, 30, 50, 75]
  # N + 1 members span N directions.
  - label: EnKF
    method: { name: etkf, inflation: 1 }
    method.members: [16, 31, 51, 76, 101]
figures:
  2-3:
    title: Figure 2-3. Error of the SVKF and the EnKF on one truth
    x: cycle
    y: err
    where: { label: [SVKF, EnKF], rank: [15, 50, 75] }
  2-4:
    title: Figure 2-4. Err(N) of the SVKF and the EnKF
    x: rank
    y: err
    where: { label: [SVKF, EnKF] }
  2-5:
    title: Figure 2-5. Growing directions captured
    note: The optimal filter has all of them.
    x: rank
    y: growing_directions
    where: { label: [SVKF, EnKF] }
  2-6:
    title: Figure 2-6. Optimality of the SVKF and the EnKF
    note: 0 is the open loop, and 1 the optimal filter.
    x: rank_share
    y: aoi
    where: { label: [SVKF, EnKF] }
  3-1:
    title: Figure 3-1. Error of the three filters on one truth
    x: cycle
    y: err
    where: { rank: [15, 50, 75] }
  3-2:
    title: Figure 3-2. Err(N) of the three filters
    x: rank
    y: err
  3-3:
    title: Figure 3-3. Optimality of the three filters
    note: 0 is the open loop, and 1 the optimal filter.
    x: rank_share
    y: aoi
  3-4:
    title: Figure 3-4. Cost against rank
    note: Above, a tangent run and its adjoint count as one, and the SVKF's line lies under the LFKF's.
    x: rank
    y: [model_runs_paired, model_runs]
  3-5:
    title: Figure 3-5. Error against cost
    note: Each line joins a filter's ranks, from the lowest.
    x: model_runs_paired
    y: err
