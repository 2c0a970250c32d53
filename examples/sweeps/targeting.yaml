# Where should 30 sites go?
title: Where to observe the small ocean
experiment: { extends: qg-small, cycles: 40, burnIn: 24 }
seeds: 6
grid:
  # The same instruments everywhere. 53 is a tenth of the variability at the most variable sites.
  - observations: { network: greedy, sites: 30, std: 53 }
    observations.network: [greedy, most-variable, targeted, random]
    method: [{ name: svkf, rank: 48 }, { name: etkf, members: 49 }]
