# The ocean under 119 sites, on one truth (Ahanin, 2008, chapter 4). A cycle of each run takes seconds.
title: The ocean with 119 sites
experiment: { extends: ahanin2008-qg-fair-119, cycles: 40, burnIn: 20 }
grid:
  # One rank is below the number of growing directions, one is about equal to it, and one is above.
  # The thesis does not inflate.
  - label: LFKF
    method: { name: lfkf, inflation: 1 }
    method.rank: [30, 60, 100]
  - label: SVKF
    method: { name: svkf }
    method.rank: [30, 60, 100]
figures:
  4-6:
    title: Figure 4-6. Error of the LFKF with 119 sites
    x: cycle
    y: err
    where: { label: LFKF }
  4-7:
    title: Figure 4-7. Error of the SVKF with 119 sites
    x: cycle
    y: err
    where: { label: SVKF }
