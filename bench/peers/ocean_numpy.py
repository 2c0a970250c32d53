"""The forecast of Sakov and Oke's ocean in NumPy and SciPy, in float32, a member at a time on every core."""

from multiprocessing import Pool

import numpy as np
from protocol import COLUMNS, THREADS, load, serve
from scipy.fft import dstn, idstn

SIZE, FROUDE, DT, STEPS = 129, 1600.0, 1.25, 4
SPACING = 1 / (SIZE - 1)
POSITIONS = np.arange(1, SIZE - 1) * SPACING
MODES = (2 * np.cos(np.pi * POSITIONS) - 2) / SPACING**2
SYMBOL = (MODES[None, :] + MODES[:, None] - FROUDE).astype(np.float32)
WIND = (-2 * np.pi * np.sin(2 * np.pi * POSITIONS))[:, None].astype(np.float32)


def at(field, dx, dy):
    return field[1 + dy : SIZE - 1 + dy, 1 + dx : SIZE - 1 + dx]


def walled(inner):
    field = np.zeros((SIZE, SIZE), np.float32)
    field[1:-1, 1:-1] = inner
    return field


def laplacian(u):
    return (at(u, 1, 0) + at(u, -1, 0) + at(u, 0, 1) + at(u, 0, -1) - 4 * at(u, 0, 0)) * SPACING**-2


def jacobian(a, b):
    """The Jacobian of Arakawa (1966), in the same factored form as Gyre's."""
    total = np.zeros((SIZE - 2, SIZE - 2), np.float32)
    for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        total += at(a, x, y) * (at(b, -y, x) + at(b, x - y, x + y) - at(b, y, -x) - at(b, x + y, y - x))
        total += at(a, x - y, x + y) * (at(b, -y, x) - at(b, x, y))
    return total * (1 / (12 * SPACING**2))


def invert(q):
    return walled(idstn(dstn(q, 1) / SYMBOL, 1, overwrite_x=True))


def tendency(q):
    psi = invert(q)
    vorticity = walled(q + FROUDE * at(psi, 0, 0))
    beta_term = (at(psi, 1, 0) - at(psi, -1, 0)) * (0.5 / SPACING)
    return WIND - beta_term - 1e-5 * jacobian(psi, vorticity) - 2e-12 * laplacian(walled(laplacian(vorticity)))


def cycle(psi):
    q = laplacian(psi) - FROUDE * at(psi, 0, 0)
    for _ in range(STEPS):
        a = tendency(q)
        b = tendency(q + DT / 2 * a)
        c = tendency(q + DT / 2 * b)
        q = q + DT / 6 * (a + 2 * (b + c) + tendency(q + DT * c))
    return invert(q)


MEMBERS = load("members")


def forecast_member(member):
    """Each process holds the members already and returns nothing, so that no time goes to sending them."""
    cycle(MEMBERS[member])


if __name__ == "__main__":
    with Pool(THREADS) as pool:
        serve(
            lambda _: (
                lambda: pool.map(forecast_member, range(COLUMNS)),
                lambda: pool.map(cycle, MEMBERS),
                f"NumPy {np.__version__}",
            )
        )
