# Every family on a chaotic ring, an ocean and a linear field, at its defaults but for its size.
title: Which method?
seeds: 3
grid:
  - experiment: { title: ring, extends: ahanin2008-l96 }
    method:
      - { name: ekf }
      - { name: svkf, rank: 75 }
      - { name: lfkf, rank: 75 }
      - { name: seek, rank: 75 }
      - { name: subspace-ekf, rank: 120 }
      - { name: subspace-enkf, rank: 120, members: 40 }
      - { name: etkf, members: 76 }
      - { name: ienks, members: 76 }
      - { name: 4denvar, members: 20, radius: 10 }
      - { name: enoi, radius: 4 }
      - { name: letkf, members: 20 }
      - { name: 3dvar }
      - { name: 4dvar }
      - { name: ecmwf-rrkf, rank: 10 }
      - { name: oi }
      - { name: cressman }
  - experiment: { title: ocean, extends: qg-small }
    method:
      - { name: svkf, rank: 48 }
      - { name: lfkf, rank: 48 }
      - { name: seek, rank: 48 }
      - { name: subspace-ekf, rank: 48 }
      - { name: subspace-enkf, rank: 48, members: 20 }
      - { name: etkf, members: 49 }
      - { name: ienks, members: 49 }
      - { name: 4denvar, members: 20, radius: 20 }
      - { name: enoi, radius: 20 }
      - { name: letkf, members: 20 }
      - { name: 3dvar }
      - { name: 4dvar }
      - { name: oi }
      - { name: cressman }
  - experiment:
      title: field
      model: { name: random-walk, nx: 32, ny: 32, width: 32 }
      cycles: 40
      truthStart: drawn
      initialError: 1
      modelError: 0.3
      errorCorrelation: { length: 6, smoothness: 1.5 }
      observations: { network: random, sites: 100, std: 0.3 }
    method:
      - { name: kalman }
      - { name: fkf }
      - { name: hikf }
      - { name: rrkf, rank: 100 }
      - { name: etkf, members: 101 }
      - { name: letkf, members: 20 }
      - { name: 3dvar, length: 6, smoothness: 1.5, backgroundStd: 0.4 }
      - { name: oi, length: 6, smoothness: 1.5, backgroundStd: 0.4 }
