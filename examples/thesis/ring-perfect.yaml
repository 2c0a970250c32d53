# Lorenz-96 with a perfect model (Ahanin, 2008, chapters 2 and 3).
# The thesis averages 40 or 80 truths. Raise `seeds`, and the finished runs are kept.
title: Lorenz-96 with a perfect model
experiment: ahanin2008-l96-perfect
seeds: 3
# The thesis takes an ensemble of 1440 or 2880 members, whose limit this filter is when the errors are small.
optimal: { name: ekf }
grid:
  # As the thesis runs them: five iterations from a random basis, and no inflation.
  - label: SVKF
    method: { name: svkf, iterations: 5, warmStart: false }
    method.rank: [15, 30, 50, 75]
  - label: LFKF
    method: { name: lfkf, iterations: 5, warmStart: false, inflation: 1 }
    method.rank: [15, 30, 50, 75]
figures:
  2-8:
    title: Figure 2-8. Error of the SVKF on one truth, with a perfect model
    x: cycle
    y: err
    where: { label: SVKF }
  2-9:
    title: Figure 2-9. Err(N) of the SVKF, with a perfect model
    x: rank
    y: err
    where: { label: SVKF }
  2-10:
    title: Figure 2-10. Growing directions captured, with a perfect model
    note: The optimal filter has all of them.
    x: rank
    y: growing_directions
    where: { label: SVKF }
  2-11:
    title: Figure 2-11. Optimality of the SVKF, with a perfect model
    note: 0 is the open loop, and 1 the optimal filter.
    x: rank_share
    y: aoi
    where: { label: SVKF }
  3-6:
    title: Figure 3-6. Error on one truth, with a perfect model
    x: cycle
    y: err
    where: { rank: [15, 30, 75] }
  3-7:
    title: Figure 3-7. Err(N), with a perfect model
    x: rank
    y: err
  3-8:
    title: Figure 3-8. Optimality, with a perfect model
    note: 0 is the open loop, and 1 the optimal filter.
    x: rank_share
    y: aoi
