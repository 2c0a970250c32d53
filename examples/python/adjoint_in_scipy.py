"""Recovers the start of a forecast from its end, with Gyre's adjoint as the gradient for scipy.optimize."""

import numpy as np
from scipy.optimize import minimize

import gyre_da

EXPERIMENT, CYCLES = "sakov2008-l96", 3

with gyre_da.start("--precision", "f64") as gyre:
    random = np.random.default_rng(1)
    truth = gyre.forecast(EXPERIMENT, 8 + random.normal(size=40), 200)
    observed = gyre.forecast(EXPERIMENT, truth, CYCLES)

    def cost_and_gradient(start):
        # The gradient of half the squared misfit is the adjoint of that misfit.
        misfit = gyre.forecast(EXPERIMENT, start, CYCLES) - observed
        return misfit @ misfit / 2, gyre.sensitivity(EXPERIMENT, start, misfit, CYCLES).gradient

    guess = truth + random.normal(size=40)
    found = minimize(cost_and_gradient, guess, jac=True, method="L-BFGS-B")

before, after = (np.abs(start - truth).max() for start in (guess, found.x))
print(f"In {found.nit} iterations the largest error fell from {before:.2f} to {after:.1e}.")
