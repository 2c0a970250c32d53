# Every initialization on one global twin. The small ensemble and the short radius make noisy analyses.
title: Initializations of a global model
experiment:
  extends: temperton1977-global
  cycles: 24
  burnIn: 12
  method: { name: letkf, members: 12, radius: 2000 }
  initialization: null
seeds: 3
grid:
  - label: none
  - initialization.filter: [linear, difference, machenhauer, incremental, diabatic, variational, implicit]
  - initialization.filter: [lanczos]
    initialization.cutoff: [43200]
