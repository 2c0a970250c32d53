"""Ensembles as netCDF-C writes them, and a plain float64 LETKF to hold Gyre's analyses against.

Usage: netcdf_cases.py make|check|run FOLDER. Prints JSON.
"""
import json
import sys
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

MEMBERS, RADIUS = 7, 2500.0
DEPTHS = np.array([5.0, 50.0, 400.0])
LATITUDES = np.linspace(60.1, -10.3, 9).astype("f4")

CASES = {
    "classic": dict(format="NETCDF3_CLASSIC"),
    "classic-packed-records": dict(format="NETCDF3_64BIT_OFFSET", packed=True, unlimited=True),
    "64-bit-data": dict(format="NETCDF3_64BIT_DATA", longitudes=np.arange(-180.0, 180, 30)),
    "netcdf4-compressed": dict(format="NETCDF4", groups=True, unlimited=True),
    "netcdf4-packed": dict(format="NETCDF4", packed=True, unlimited=True),
    "netcdf4-big-endian": dict(format="NETCDF4", endian="big"),
    "members-last": dict(format="NETCDF4_CLASSIC", last=True),
    "across-the-seam": dict(format="NETCDF3_CLASSIC", longitudes=np.arange(300.0, 420, 10) % 360),
    "a-file-each": dict(format="NETCDF3_CLASSIC", split=True, packed=True),
    "a-file-each-netcdf4": dict(format="NETCDF4", split=True),
    "a-file-each-to-a-folder": dict(format="NETCDF4", split=True, folder=True),
}


def write(path, case, fields, longitudes, member=None):
    with netCDF4.Dataset(path, "w", format=case["format"]) as file:
        is_hdf = case["format"].startswith("NETCDF4")
        file.title = "températures"
        file.levels = np.array([1, 2, 3], "i2")
        lead = "time" if case.get("split") else "member"
        file.createDimension(lead, None if case.get("unlimited") or case.get("split") else MEMBERS)
        file.createDimension("letters", 3)
        for name, values, units in [("depth", DEPTHS, "m"), ("lat", LATITUDES, "degrees_north"), ("lon", longitudes, "degrees_east")]:
            file.createDimension(name, len(values))
            file.createVariable(name, values.dtype, (name,))[:] = values
            file[name].units = units
        file.createVariable("area", "f4", ("lat", "lon"))[:] = np.arange(9 * 12).reshape(9, 12)
        file.createVariable("label", "S1", ("letters",))[:] = list("abc")
        file.createVariable("crs", "i4", ())[...] = 4326
        if case["format"] == "NETCDF4":
            file.createVariable("names", str, ("depth",))[:] = np.array(["top", "middle", "bottom"], object)
            file.setncattr_string("keywords", ["sea", "test"])
        if case.get("groups"):
            file.createGroup("extra").createVariable("kept", "f8", ())[...] = 42
        for name, values in fields.items():
            space = ("depth", "lat", "lon")[4 - values.ndim :]
            own = values if member is None else values[member : member + 1]
            dimensions, own = (space + (lead,), np.moveaxis(own, 0, -1)) if case.get("last") else ((lead,) + space, own)
            kind, fill = ("i2", -32767) if case.get("packed") else (">f8" if case.get("endian") else "f8", 1e20)
            variable = file.createVariable(name, kind, dimensions, fill_value=fill, zlib=is_hdf, endian=case.get("endian", "native"))
            variable.units = "K"
            if case.get("packed"):
                variable.scale_factor = (np.nanmax(own) - np.nanmin(own)) / 65000
                variable.add_offset = (np.nanmax(own) + np.nanmin(own)) / 2
            variable[:] = np.ma.masked_array(np.nan_to_num(own), np.isnan(own))


def make(folder):
    commands = {}
    for name, case in CASES.items():
        random = np.random.default_rng(5)
        longitudes = case.get("longitudes", np.arange(0.0, 360, 30))
        # A mean that dwarfs the spread, and a sea floor.
        temp = 280 + 0.01 * random.standard_normal((MEMBERS, 3, 9, 12)).cumsum(3)
        temp[:, :, 2, 3] = temp[:, 1:, 4:6, 7] = np.nan
        fields = {"temp": temp, "ssh": 1e5 + random.standard_normal((MEMBERS, 9, 12)).cumsum(1)}
        paths = [f"{name}.{member}.nc" for member in (range(MEMBERS) if case.get("split") else ["all"])]
        for member, path in enumerate(paths):
            write(folder / path, case, fields, longitudes, member if case.get("split") else None)
        rows = ["variable,depth,latitude,longitude,value,std"]
        for index in range(24):
            # In the other convention, between the nodes, and clear of the land.
            longitude = (np.unwrap(longitudes, period=360)[0] + random.uniform(0, 110 if name == "across-the-seam" else 360)) % 360
            longitude -= 360 * (longitude > 180 and longitudes.min() >= 0)
            if index % 2:
                rows.append(f"temp,{random.uniform(5, 400)},{random.uniform(-10, 7)},{longitude},{280 + 0.02 * random.standard_normal()},0.005")
            else:
                rows.append(f"ssh,,{random.uniform(-10, 60)},{longitude},{1e5 + 2 * random.standard_normal()},0.5")
        (folder / f"{name}.csv").write_text("\n".join(rows + [f"temp,5,{LATITUDES[2]:.1f},{longitudes[3]},280,1", "ssh,,75,0,1e5,1", ""]))
        out = f"{name}.out/" if case.get("folder") else f"{name}.out.nc"
        commands[name] = ["--ensemble", *paths, "--observations", f"{name}.csv", "--method", "letkf", "--radius", str(RADIUS), "--out", out]
    return commands


def load(paths):
    parts = [xr.load_dataset(path) for path in paths]
    # Some versions of xarray unpack shorts to float32, which cannot hold these fields.
    for part, path in zip(parts, paths):
        with netCDF4.Dataset(path) as file:
            for name in ["temp", "ssh"]:
                part[name] = part[name].copy(data=file[name][:].astype("f8").filled(np.nan))
    data = parts[0] if len(parts) == 1 else xr.concat(parts, "member", data_vars=["temp", "ssh"])
    return (data.squeeze("time") if "time" in data.dims else data).transpose("member", ...)


def gaspari_cohn(z):
    z = np.maximum(z, 1e-30)
    inner = 1 - 5 / 3 * z**2 + 5 / 8 * z**3 + z**4 / 2 - z**5 / 4
    outer = 4 - 5 * z + 5 / 3 * z**2 + 5 / 8 * z**3 - z**4 / 2 + z**5 / 12 - 2 / (3 * z)
    return np.where(z <= 1, inner, np.where(z < 2, outer, 0))


def letkf(prior, table):
    east = np.unwrap(prior.lon.values, period=360)
    ring = xr.concat([prior, prior.isel(lon=[0])], "lon", data_vars="minimal").assign_coords(lon=np.append(east, east[0] + 360), lat=prior.lat.astype("f8"))
    observed = np.array([
        ring[row["variable"]].isel(lat=slice(0 if row["variable"] == "ssh" else 6, None)).interp(
            lat=row["latitude"], lon=east[0] + (row["longitude"] - east[0]) % 360, **({"depth": row["depth"]} if row["variable"] == "temp" else {})
        ).values
        for row in table
    ])
    anomalies, innovations = observed - observed.mean(1, keepdims=True), table["value"] - observed.mean(1)
    north, turn = np.radians(table["latitude"]), np.radians(table["longitude"])
    result = {name: prior[name].values.copy() for name in ["temp", "ssh"]}
    for j, latitude in enumerate(np.radians(prior.lat.values.astype("f8"))):
        for i, longitude in enumerate(np.radians(east)):
            haversine = np.sin((north - latitude) / 2) ** 2 + np.cos(north) * np.cos(latitude) * np.sin((turn - longitude) / 2) ** 2
            weighted = anomalies.T * gaspari_cohn(4 * 6371 * np.arcsin(np.sqrt(haversine)) / RADIUS) / table["std"] ** 2
            values, vectors = np.linalg.eigh(weighted @ anomalies + (MEMBERS - 1) * np.eye(MEMBERS))
            transform = (vectors * np.sqrt((MEMBERS - 1) / values)) @ vectors.T + ((vectors / values) @ vectors.T @ weighted @ innovations)[:, None]
            for field in result.values():
                column = field[..., j, i]
                field[..., j, i] = column.mean(0) + transform.T @ (column - column.mean(0))
    return result


def check(folder):
    findings = {}
    for name, case in CASES.items():
        inputs = sorted(folder.glob(f"{name}.[0-9a]*.nc"))
        outputs = sorted((folder / f"{name}.out").glob("*.nc")) if case.get("folder") else [folder / f"{name}.out.nc"]
        if not outputs or not outputs[0].exists():
            continue
        prior, analysis = load(inputs), load(outputs)
        table = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="utf8")[:-2]
        errors = [np.nanmax(np.abs(analysis[key].values - exact)) / np.nanmax(np.abs(exact - prior[key].values)) for key, exact in letkf(prior, table).items()]
        with netCDF4.Dataset(outputs[0]) as file:
            kept = dict(
                format=file.data_model == case["format"],
                land=bool((analysis.temp.isnull() == prior.temp.isnull()).all()),
                rest=analysis.drop_vars(["temp", "ssh"]).identical(prior.drop_vars(["temp", "ssh"])),
                units=analysis.temp.attrs == prior.temp.attrs,
                groups=not case.get("groups") or float(file["extra/kept"][...]) == 42,
                records=not case.get("unlimited") or file.dimensions["member"].isunlimited(),
            )
        findings[name] = dict(error=float(max(errors)), lost=[key for key, holds in kept.items() if not holds])
    return findings


def run(folder):
    fields = xr.load_dataset(folder / "fields.nc")
    name = next(key for key in fields.data_vars if key.endswith("_analysis"))
    space, truth = fields[name].dims[1:], name.replace("analysis", "truth")
    return dict(
        dimensions=fields[name].dims,
        conventions=fields.attrs["Conventions"],
        times=[str(time) for time in fields.time.values],
        cycles=fields.cycle.values.tolist(),
        spread=np.sqrt((fields[name.replace("analysis", "spread")] ** 2).mean(space)).values.tolist(),
        rmse=np.sqrt(((fields[name] - fields[truth]) ** 2).mean(space)).values.tolist() if truth in fields else None,
    )


print(json.dumps({"make": make, "check": check, "run": run}[sys.argv[1]](Path(sys.argv[2]))))
