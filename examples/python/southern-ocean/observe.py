"""Stands for nature and its instruments. It runs the model once as the truth, and writes noisy observations of that.

An argument chooses another truth, as in `python3 observe.py 2`.
"""

import csv
import sys
from datetime import date, timedelta

import numpy as np
from netCDF4 import Dataset

import model

CYCLE_DAYS, LAST_DAY = 5, 30
PROFILES_A_DAY = 5

random = np.random.default_rng([int(sys.argv[1]) if len(sys.argv) > 1 else 1, 0, 1])


def noisy(values, std):
    return values + std * random.standard_normal(values.shape)


def write_satellite_image(day, temp, ice):
    """The image has the surface temperature, in kelvin and with no error, wherever neither cloud nor ice hides it."""
    is_hidden = (model.disturbances(random, 1)[0, 0] > 0) | (ice > 0.15)
    with Dataset(f"satellite-{day:02}.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
        model.add_coordinates(file, day)
        sst = np.ma.array(noisy(temp[0] + 273.15, 0.3), mask=is_hidden)
        model.add_variable(file, "sst", ("lat", "lon"), sst, standard_name="sea_surface_temperature", units="K")


def reports(day, temp, ice):
    """Floats measure a profile at places that change from day to day, and ships estimate the ice."""
    when = date(2024, 6, 1) + timedelta(day)
    for _ in range(PROFILES_A_DAY):
        row, column = random.integers(ice.shape)
        for depth, value in zip(model.DEPTH, noisy(temp[:, row, column], 0.1)):
            yield "float", "temp", when, model.LATITUDE[row], model.LONGITUDE[column], depth, round(value, 3), 0.1
        row, column = random.integers((5, ice.shape[1]))
        cover = np.clip(noisy(ice[row, column], 0.1), 0, 1)
        yield "ship", "ice", when, model.LATITUDE[row], model.LONGITUDE[column], "", round(cover, 2), 0.1


temp, ice = model.start(random, 1)
with open("reports.csv", "w", newline="") as table:
    writer = csv.writer(table)
    writer.writerow(["kind", "variable", "time", "lat", "lon", "depth", "value", "std"])
    for day in range(1, LAST_DAY + 1):
        temp, ice = model.advance_one_day(random, temp, ice)
        writer.writerows(reports(day, temp[0], ice[0]))
        if day % CYCLE_DAYS == 0:
            write_satellite_image(day, temp[0], ice[0])
model.write("truth.nc", LAST_DAY, temp, ice)
