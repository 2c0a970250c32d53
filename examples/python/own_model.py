"""Steers a model that is written in Python, here Lorenz-96, with Gyre's LETKF."""

import numpy as np

import gyre_da

SIZE, MEMBERS, CYCLES, NOISE = 40, 12, 60, 0.5


def advance(states):
    """One step of Runge-Kutta, for any number of states along the first axis."""

    def slope(x):
        return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1) - x + 8

    first = slope(states)
    second = slope(states + 0.025 * first)
    third = slope(states + 0.025 * second)
    fourth = slope(states + 0.05 * third)
    return states + 0.05 / 6 * (first + 2 * second + 2 * third + fourth)


random = np.random.default_rng(1)
states = 8 + random.normal(size=(MEMBERS + 1, SIZE))
for _ in range(300):
    states = advance(states)
truth, ensemble = states[0], states[1:]
before = np.sqrt(np.mean((ensemble.mean(0) - truth) ** 2))

with gyre_da.start() as gyre:
    for cycle in range(CYCLES):
        truth, ensemble = advance(truth), advance(ensemble)
        observations = {"x": np.arange(SIZE), "value": truth + random.normal(0, NOISE, SIZE), "std": NOISE}
        ensemble = gyre.analyse(ensemble, observations, method="letkf", radius=8, inflation=1.1, periodic=["x"]).ensemble

after = np.sqrt(np.mean((ensemble.mean(0) - truth) ** 2))
print(f"The error fell from {before:.2f} to {after:.2f}, under observations with an error of {NOISE}.")
