# Every initialization on one global twin. The small ensemble and the short radius make noisy analyses.
title: Initializations of a global model
experiment:
  extends: temperton1977-global
  cycles: 24
  burnIn: 12
  method: { name: letkf, members: 12, radius: 2000 }
seeds: 3
grid:
  initialization:
    - null
    - { filter: linear }
    - { filter: difference }
    - { filter: machenhauer }
    - { filter: incremental }
    - { filter: diabatic }
    - { filter: variational }
    - { filter: implicit }
    - { filter: lanczos, cutoff: 43200 }
