"""A toy of the ocean round Antarctica. It stands for your own model: it reads and writes NetCDF, and knows nothing of Gyre.

A current carries the temperature eastward, faster near the surface. Random weather stirs the upper levels, and
unrelated eddies the deep ones. Ice forms on cold water and melts on warm.
"""

import argparse

import numpy as np
from netCDF4 import Dataset

DEPTH = np.array([0.0, 50, 150, 400, 800, 1500])
LATITUDE = np.arange(-68.0, -49, 2)
LONGITUDE = np.arange(0.0, 360, 6)
EPOCH = "days since 2024-06-01"


def by_level(values):
    return np.asarray(values)[:, None, None]


CLIMATE = 1 + by_level(np.exp(-DEPTH / 500)) * (0.4 * (LATITUDE[:, None] + 68) - 3)
VARIABILITY = by_level(0.3 + 0.7 * np.exp(-DEPTH / 300))
DEGREES_A_DAY = by_level(0.2 + 0.8 * np.exp(-DEPTH / 400))
MEMORY = by_level(np.exp(-1 / (100 + DEPTH / 2)))


def disturbances(random, members):
    """Draws fields of variance 1 that are correlated over about 600 km and 300 m."""

    def smoother(distances):
        weights = np.exp(-0.5 * distances**2)
        return weights / np.linalg.norm(weights, axis=1, keepdims=True)

    down = smoother((DEPTH[:, None] - DEPTH) / 200)
    north = smoother((LATITUDE[:, None] - LATITUDE) / 4)
    east = smoother(((LONGITUDE[:, None] - LONGITUDE + 180) % 360 - 180) / 8)
    white = random.standard_normal((members, len(DEPTH), len(LATITUDE), len(LONGITUDE)))
    return np.einsum("ak,bj,ci,mkji->mabc", down, north, east, white, optimize=True)


def settled_ice(temp):
    """The share of each cell that ice would cover if the temperature stayed as it is."""
    return np.clip(-temp[:, 0] / 1.5, 0, 1)


def start(random, members):
    temp = CLIMATE + VARIABILITY * disturbances(random, members)
    return temp, settled_ice(temp)


def advance_one_day(random, temp, ice):
    waves = np.fft.rfft(temp - CLIMATE)
    waves *= np.exp(-1j * np.arange(waves.shape[-1]) * np.radians(DEGREES_A_DAY))
    stirring = np.sqrt(1 - MEMORY**2) * VARIABILITY * disturbances(random, len(temp))
    temp = CLIMATE + MEMORY * np.fft.irfft(waves) + stirring
    return temp, ice + 0.15 * (settled_ice(temp) - ice)


def add_variable(file, name, dimensions, values, **attributes):
    variable = file.createVariable(name, "f8", dimensions)
    variable.setncatts(attributes)
    variable[...] = values


def add_coordinates(file, day):
    add_variable(file, "time", (), day, standard_name="time", units=EPOCH)
    for name, values, units in (("lat", LATITUDE, "degrees_north"), ("lon", LONGITUDE, "degrees_east")):
        file.createDimension(name, len(values))
        add_variable(file, name, (name,), values, units=units)


def write(path, day, temp, ice):
    with Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        add_coordinates(file, day)
        file.createDimension("member", len(temp))
        file.createDimension("depth", len(DEPTH))
        add_variable(file, "depth", ("depth",), DEPTH, units="m", positive="down")
        add_variable(file, "temp", ("member", "depth", "lat", "lon"), temp, standard_name="sea_water_temperature", units="degC")
        add_variable(file, "ice", ("member", "lat", "lon"), ice, standard_name="sea_ice_area_fraction", units="1")


def read(path):
    with Dataset(path) as file:
        file.set_auto_mask(False)
        return int(file["time"][...]), file["temp"][:], file["ice"][:]


def main():
    parser = argparse.ArgumentParser(description="Runs an ensemble of the toy ocean.")
    parser.add_argument("out", help="the file for the last state")
    parser.add_argument("--restart", help="the file to go on from; without it, the members start at random")
    parser.add_argument("--members", type=int, default=30)
    parser.add_argument("--days", type=int, default=0)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    day, temp, ice = read(options.restart) if options.restart else (0, *start(np.random.default_rng(options.seed), options.members))
    if ice.min() < 0 or ice.max() > 1:
        raise SystemExit(f"The ice in {options.restart} covers {ice.min():.2f} to {ice.max():.2f} of a cell, which is impossible.")
    for today in range(day + 1, day + options.days + 1):
        # A day's weather does not depend on where the run was restarted.
        temp, ice = advance_one_day(np.random.default_rng([options.seed, today]), temp, ice)
    write(options.out, day + options.days, temp, ice)


if __name__ == "__main__":
    main()
