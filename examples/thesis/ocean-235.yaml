# The ocean under 235 sites, on one truth (Ahanin, 2008, chapter 4). A cycle of each run takes seconds.
title: The ocean with 235 sites
experiment: { extends: ahanin2008-qg-fair, cycles: 40, burnIn: 20 }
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
  4-3:
    title: Figure 4-3. Error of the LFKF with 235 sites
    x: cycle
    y: err
    where: { label: LFKF }
  4-4:
    title: Figure 4-4. Error of the SVKF with 235 sites
    x: cycle
    y: err
    where: { label: SVKF }
