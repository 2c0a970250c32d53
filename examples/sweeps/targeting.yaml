# Do 30 sites chosen from the singular vectors do better than the 30 most variable?
title: Where to observe the small ocean
experiment: { extends: qg-small, cycles: 40, burnIn: 24 }
seeds: 6
grid:
  # The same instruments everywhere. 53 is a tenth of the variability at the most variable sites.
  - observations: { network: most-variable, sites: 30, std: 53 }
    observations.network: [most-variable, targeted, random]
    method: &methods [{ name: svkf, rank: 48 }, { name: etkf, members: 49 }]
  - observations: { network: targeted, sites: 30, std: 53, moving: true }
    method: *methods
  # The thesis's rule: each site's error is a tenth of its own variability.
  - observations: { network: most-variable, sites: 30, relativeStd: 0.1 }
    observations.network: [most-variable, targeted]
    method: *methods
