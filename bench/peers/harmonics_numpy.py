"""The spectral transform at T85, to the harmonics and back, in float32.

It uses SciPy's real FFT and one matrix product for each order and parity, with the members as columns.
"""

import numpy as np
from protocol import THREADS, load, serve
from scipy.fft import irfft, rfft

TRUNCATION, LONGITUDES, LATITUDES = 85, 256, 128
HALF = LATITUDES // 2
SINES, WEIGHTS = (own[HALF:] for own in np.polynomial.legendre.leggauss(LATITUDES))


def legendre(m):
    """The normalized functions of order m on the northern latitudes, with a row for each degree."""
    orders = np.arange(1, m + 1)
    rows = [np.zeros(HALF), np.sqrt(np.prod((2 * orders + 1) / (2 * orders)) / 2) * (1 - SINES**2) ** (m / 2)]
    coupling = lambda n: np.sqrt((n * n - m * m) / (4 * n * n - 1))
    for n in range(m, TRUNCATION):
        rows.append((SINES * rows[-1] - coupling(n) * rows[-2]) / coupling(n + 1))
    return np.array(rows[1:])


TABLES = [
    [((table[parity::2] * WEIGHTS).astype(np.float32), table[parity::2].T.astype(np.float32)) for parity in (0, 1)]
    for table in map(legendre, range(TRUNCATION + 1))
]

# The axes are longitude, latitude and member, so that each order's matrix is contiguous.
MEMBERS = np.ascontiguousarray(load("members", (LATITUDES, LONGITUDES)).T)
RESULT = np.zeros((LONGITUDES // 2 + 1, *MEMBERS.shape[1:]), np.complex64)


def there_and_back():
    waves = rfft(MEMBERS, axis=0, workers=THREADS)[: TRUNCATION + 1].view(np.float32)
    north, south = waves[:, HALF:], waves[:, HALF - 1 :: -1]
    folded = north + south, north - south
    for m, tables in enumerate(TABLES):
        for part, (analysis, synthesis) in zip(folded, tables):
            np.matmul(synthesis, analysis @ part[m], out=part[m])
    result = RESULT[: TRUNCATION + 1].view(np.float32)
    np.add(*folded, out=result[:, HALF:])
    np.subtract(*folded, out=result[:, HALF - 1 :: -1])
    return irfft(RESULT, axis=0, workers=THREADS)


serve(lambda _: (there_and_back, lambda: there_and_back().T.ravel(), f"NumPy {np.__version__}"))
