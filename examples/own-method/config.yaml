# The field's benchmark ring, with the filter of etkf.mjs.
extends: sakov2008-l96
method: { module: etkf.mjs, members: 24, inflation: 1.02 }
