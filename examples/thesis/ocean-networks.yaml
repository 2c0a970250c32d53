# The ocean's three networks (Ahanin, 2008, chapter 4). A network does not depend on the method, so each run is
# the least that places it: one cycle at rank 1.
title: The ocean's networks
grid:
  - label: 235 sites
    experiment: { extends: ahanin2008-qg-fair, title: 235 sites, cycles: 1, burnIn: 0 }
    method: { name: svkf, rank: 1 }
  - label: 119 sites
    experiment: { extends: ahanin2008-qg-fair-119, title: 119 sites, cycles: 1, burnIn: 0 }
    method: { name: svkf, rank: 1 }
  - label: 30 sites
    experiment: { extends: ahanin2008-qg-fair-30, title: 30 sites, cycles: 1, burnIn: 0 }
    method: { name: svkf, rank: 1 }
figures:
  4-1: { title: Figure 4-1. The 235 sites, map: network, where: { label: 235 sites } }
  4-5: { title: Figure 4-5. The 119 sites, map: network, where: { label: 119 sites } }
  4-8: { title: Figure 4-8. The 30 sites, map: network, where: { label: 30 sites } }
