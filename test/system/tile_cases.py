"""Writes one small ensemble in every format with xarray, and checks what gyre analyse makes of each."""
import json
import sys
from pathlib import Path

import numpy as np
import xarray as xr

# temp has more values than Gyre reads whole, so a compressed copy of it is staged. A member's own temp has fewer.
MEMBERS, LEVELS, ROWS, COLUMNS = 4, 3, 72, 80
ANALYSED = ["temp", "ssh"]


def ensemble():
    random = np.random.default_rng(1)
    temp = 10 + random.normal(size=(MEMBERS, LEVELS, ROWS, COLUMNS)).astype("f4")
    temp[..., 30:40, :6] = np.nan
    return xr.Dataset(
        {
            "temp": (
                ["member", "depth", "y", "x"],
                temp,
                {"units": "degC", "long_name": "Température (°C)", "limits": np.array([-2, 40], "f4")},
            ),
            "ssh": (["member", "y", "x"], random.normal(size=(MEMBERS, ROWS, COLUMNS)), {"units": "m", "step": 7}),
            "floor": (["y", "x"], random.integers(1, 99, (ROWS, COLUMNS), "i2"), {"comment": "two\nlines"}),
        },
        {
            "depth": ("depth", [0.0, 10.0, 30.0], {"units": "m", "positive": "down"}),
            "y": ("y", np.arange(ROWS, dtype="f8"), {"axis": "Y"}),
            "x": ("x", np.arange(COLUMNS, dtype="f8"), {"axis": "X"}),
        },
        {"title": "A “toy” ocean", "history": "x" * 5000, "spacing": 0.1, "corners": np.array([1, 2, 3], "i4")},
    )


def make(folder):
    whole = ensemble()
    whole.to_netcdf(folder / "classic.nc", format="NETCDF3_64BIT")
    whole.to_netcdf(folder / "packed.nc", encoding={"temp": {"zlib": True, "chunksizes": (3, 2, 25, 30)}})
    whole.to_zarr(folder / "whole.zarr", encoding={"temp": {"chunks": (3, 2, 25, 30)}})
    for member in range(MEMBERS):
        whole.isel(member=member).to_netcdf(folder / f"{member}.nc", encoding={"temp": {"zlib": True}})
        whole.isel(member=member).to_zarr(folder / f"{member}.zarr")
    rows = [f"temp,{x},{y},5,{10 + np.sin(x + y)},0.5" for x in range(9, 80, 14) for y in range(1, 72, 5)]
    (folder / "obs.csv").write_text("\n".join(["variable,x,y,depth,value,std", *rows, ""]))


def load(path):
    if path.suffix == "":
        return xr.concat([load(own) for own in sorted(path.iterdir())], "member", data_vars=ANALYSED)
    return (xr.open_zarr(path, chunks=None) if path.suffix == ".zarr" else xr.open_dataset(path)).load()


def fault_of(path, reference):
    """The values must be those of the analysis in memory, and all else that of the prior."""
    found, expected = load(path), ensemble()
    try:
        for name in ANALYSED:
            assert abs(reference[name] - expected[name]).max() > 0.1, f"{name} was not analysed"
            assert found[name].dtype == expected[name].dtype, f"{name} has another type"
            # One step of float32 at these temperatures is 1e-6.
            np.testing.assert_allclose(found[name], reference[name], rtol=0, atol=2e-6)
            expected[name].values = found[name].values
        xr.testing.assert_identical(found, expected)
    except AssertionError as error:
        return str(error)


def check(folder):
    reference = load(folder / "reference.nc")
    return {path.name: fault_of(path, reference) for path in (folder / "out").iterdir()}


print(json.dumps({"make": make, "check": check}[sys.argv[1]](Path(sys.argv[2]))))
