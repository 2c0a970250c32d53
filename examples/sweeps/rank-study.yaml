# Error against rank on Lorenz-96, with and without model error (Ahanin, 2008, chapters 2 and 3).
# The thesis averages 80 truths; raise `seeds`, and finished runs are kept.
title: SVKF, LFKF and ETKF against rank
experiment: ahanin2008-l96
seeds: 10
optimal: { name: ekf }
grid:
  # As the thesis runs them: five iterations from a random basis, and no inflation.
  - method:
      - { name: svkf, iterations: 5, warmStart: false }
      - { name: lfkf, iterations: 5, warmStart: false, inflation: 1 }
    method.rank: [15, 30, 50, 75, 100, 135]
    modelError: [0.05, 0]
  # N + 1 members span N directions.
  - method: { name: etkf, inflation: 1 }
    method.members: [16, 31, 51, 76, 101, 136]
    modelError: [0.05, 0]
