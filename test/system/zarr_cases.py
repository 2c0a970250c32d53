"""Writes Zarr stores with xarray, and compares with them what Gyre wrote.

Usage: zarr_cases.py make|check FOLDER, or zarr_cases.py fixture STORE
Version 3 of the library zarr adds stores of format 3, and only it can write the fixture.
"""
import json
import sys
import warnings
from pathlib import Path

import numcodecs
import numpy as np
import xarray as xr
import zarr

warnings.simplefilter("ignore")
HAS_FORMAT_3 = int(zarr.__version__[0]) >= 3
ODD = {"nested": {"b": [1, 1.0, None], "2": True}, "flag": False, "one": [1.0], "large": 2**63 - 1}


def sample(odd=ODD):
    values = np.random.default_rng(1).normal(size=(3, 5, 7))
    values[:, 0, 0] = np.nan
    axes = ("time", "y", "x")
    dataset = xr.Dataset(
        {
            "single": (axes, values.astype("f4"), {"units": "°C", "whole": 1.0, "count": 1, **odd}),
            "double": (axes, values, {"limits": [-np.inf, np.nan]}),
            "packed": (axes, values),
            "wet": (("y", "x"), values[0] > 0),
            "depth": ((), 4.5),
            "label": ((), "océan"),
            "letters": ("time", ["a", "bé", "c🌊d"]),
            "words": ("time", np.array(["", "températures", "x"], object)),
            "codes": ("time", np.array([b"ab", b"c", b""])),
            "large": ("time", np.array([2**62 + 1, -5, 0])),
        },
        {"time": np.array(["2024-02-28", "2024-02-29T06", "2024-03-01"], "M8[ns]"), "x": np.arange(7.0)},
        {"title": "températures", **odd},
    )
    dataset.packed.encoding = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 1.0, "_FillValue": -9999}
    dataset.single.encoding = {"_FillValue": -999.0}
    return dataset


def write(path, version=2, consolidated=True, **encoding):
    dataset = sample()
    for name in ["single", "double", "packed"]:
        dataset[name].encoding.update(chunks=(2, 2, 3), **encoding)
    options = {"consolidated": consolidated, **({"zarr_format": version} if HAS_FORMAT_3 else {})}
    dataset.to_zarr(path, **options)
    xr.Dataset({"inner": ("n", [1, 2])}).to_zarr(path, group="group", mode="a", **options)


def write_by_hand(path):
    """xarray does not choose these layouts itself, but it reads them."""
    version = {"zarr_format": 2} if HAS_FORMAT_3 else {}
    group = zarr.open_group(str(path), mode="w", **version)
    values = np.arange(105).reshape(3, 5, 7)
    for name, options in {
        "single": {"dtype": ">f4", "order": "F", "dimension_separator": "/"},
        "double": {"dtype": "<f8", "filters": [numcodecs.Shuffle(4)], "fill_value": np.nan},
        "packed": {"dtype": ">i2", "order": "F", "fill_value": -1},
        "steps": {"dtype": "<i4", "filters": [numcodecs.Delta("<i4")], "fill_value": -7},
    }.items():
        array = zarr.create(values.shape, chunks=(2, 2, 3), store=str(path / name), **version, **options)
        array[:2] = values[:2]
        array.attrs["_ARRAY_DIMENSIONS"] = ["time", "y", "x"]
    group["packed"].attrs["scale_factor"] = 0.5


def make(folder):
    key = "compressors" if HAS_FORMAT_3 else "compressor"
    write(folder / "default.zarr")
    write(folder / "raw.zarr", consolidated=False, **{key: None})
    compressors = [numcodecs.Zstd(3), numcodecs.LZ4(), numcodecs.Zlib(4), numcodecs.GZip(2)]
    for compressor in [*compressors, numcodecs.Blosc("zstd", 3, 2)]:
        write(folder / f"{compressor.codec_id}.zarr", **{key: compressor})
    write_by_hand(folder / "by-hand.zarr")
    if HAS_FORMAT_3:
        codecs = zarr.codecs
        write(folder / "3-default.zarr", 3)
        write(folder / "3-sharded.zarr", 3, shards=(2, 4, 6))
        write(folder / "3-blosc.zarr", 3, False, compressors=[codecs.BloscCodec(shuffle="bitshuffle")])
        write(
            folder / "3-turned.zarr",
            3,
            filters=[codecs.TransposeCodec(order=(1, 2, 0))],
            serializer=codecs.BytesCodec(endian="big"),
            compressors=[codecs.GzipCodec(), codecs.Crc32cCodec()],
            chunk_key_encoding={"name": "v2", "separator": "."},
        )
    return sorted(path.stem for path in folder.glob("*.zarr"))


def load(path, **options):
    consolidated = (path / ".zmetadata").exists() or None
    return xr.open_dataset(path, engine="zarr", consolidated=consolidated, **options).load()


def attributes(dataset):
    """JSON tells 1 from 1.0 and from true, which xarray's comparison does not."""
    return json.dumps([dataset.attrs, {name: dataset[name].attrs for name in dataset.variables}], sort_keys=True)


def compare(source, kind, output):
    expected, found = load(source), load(output)
    if kind == "changed":
        expected["packed"] = expected.packed.copy(data=expected.packed.values.astype("f8") + 1000)
        np.testing.assert_allclose(found.packed, expected.packed, rtol=1e-9)
        found["packed"] = found.packed.copy(data=expected.packed.values)
    if kind == "stacked":
        for name in {"single", "packed", "letters", "words", "codes", "wet", "depth"} & set(expected):
            expected[name] = expected[name].expand_dims(member=2)
    if kind == "fresh" and "codes" in expected:
        # Without the store of origin nothing tells bytes from text.
        expected["codes"] = expected.codes.astype(str)
    xr.testing.assert_identical(found, expected)
    assert attributes(found) == attributes(expected), "the attributes differ"
    if kind != "fresh":
        assert found.single.encoding["chunks"][-3:] == (2, 2, 3), "the chunks differ"
        if (source / "group").exists():
            xr.testing.assert_identical(load(output, group="group"), load(source, group="group"))


def check(folder):
    faults = {}
    for output in sorted(folder.glob("*.out")):
        name, kind, _ = output.name.split(".")
        try:
            if kind == "netcdf":
                xr.testing.assert_identical(load(output), xr.load_dataset(folder / f"{name}.nc"))
            elif kind == "bare":
                np.testing.assert_array_equal(zarr.open(str(output), mode="r")[:], np.arange(6).reshape(2, 3))
            else:
                compare(folder / f"{name}.zarr", kind, output)
            faults[output.name] = None
        except Exception as error:
            faults[output.name] = repr(error)
    return faults


def make_netcdf(folder):
    sample({}).to_netcdf(folder / "netcdf4.nc")
    sample({}).drop_vars("large").to_netcdf(folder / "classic.nc", format="NETCDF3_CLASSIC")


def fixture(path):
    values = np.arange(24.0).reshape(4, 6)
    values[2:, 3:] = np.nan
    dataset = xr.Dataset(
        {"sharded": (("y", "x"), values.astype("f4"), ODD), "packed": (("y", "x"), values)},
        {"y": ["a", "bé", "c", "d"]},
    )
    dataset.sharded.encoding = {"chunks": (2, 3), "shards": (4, 6)}
    dataset.packed.encoding = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}
    dataset.to_zarr(path, zarr_format=3)


if __name__ == "__main__":
    job, path = sys.argv[1], Path(sys.argv[2])
    if job == "make" and {"netcdf4", "scipy"} <= set(xr.backends.list_engines()):
        make_netcdf(path)
    print(json.dumps({"make": make, "check": check, "fixture": fixture}[job](path)))
