"""Prints the RMS error of each ensemble's mean against the truth, as in `python3 score.py free.nc analysis-30.nc`."""

import sys

import numpy as np

import model

_, true_temp, true_ice = model.read("truth.nc")


def rms(differences):
    return np.sqrt(np.mean(differences**2))


print(f"{'':16}{'surface':>9}{'800 m and below':>17}{'ice':>7}{'least ice':>11}{'most ice':>10}")
for path in sys.argv[1:]:
    _, temp, ice = model.read(path)
    errors = temp.mean(0) - true_temp[0]
    surface, deep = rms(errors[0]), rms(errors[model.DEPTH >= 800])
    print(f"{path:16}{surface:9.3f}{deep:17.3f}{rms(ice.mean(0) - true_ice[0]):7.3f}{ice.min():11.2f}{ice.max():10.2f}")
