"""Uses the installed client as a user would. Each check is against NumPy, or against another route's answer."""

import csv
import io
import sys
import tempfile
import unittest
import warnings
from pathlib import Path

import numpy as np
import xarray

import gyre_da

RING = {"model": {"name": "lorenz96", "size": 12}}
FILTER = {**RING, "initialError": 1, "method": {"name": "etkf", "members": 6}}
OCEAN = {"model": {"name": "qg", "nx": 9, "ny": 17, "stepsPerCycle": 2}}
START = 8 + np.sin(np.arange(12.0) ** 2)


def advance(x):
    def slope(x):
        return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1) - x + 8

    first = slope(x)
    second = slope(x + 0.025 * first)
    third = slope(x + 0.025 * second)
    return x + 0.05 / 6 * (first + 2 * second + 2 * third + slope(x + 0.05 * third))


def kalman_mean(members, operator, values, std):
    mean, covariance = members.mean(0), np.cov(members.T)
    expected = operator @ covariance @ operator.T + std**2 * np.eye(len(values))
    return mean + covariance @ operator.T @ np.linalg.solve(expected, values - operator @ mean)


def rows_at(cycle):
    return {"cycle": cycle, "x": np.arange(cycle % 3, 12, 3), "value": 8.0, "std": 1}


class Client(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.gyre = gyre_da.start("--precision", "f64", "--no-cache")
        cls.addClassCleanup(cls.gyre.close)

    def test_a_forecast_and_its_gradient_are_numpys(self):
        states = np.asfortranarray([START, START[::-1]])
        np.testing.assert_allclose(self.gyre.forecast(RING, states, 2), advance(advance(states)), rtol=1e-12)
        jacobian = advance(START + 1e-30j * np.eye(12)).imag.T / 1e-30
        np.testing.assert_allclose(self.gyre.sensitivity(RING, START, np.eye(12), 1).gradient, jacobian, atol=1e-12)
        found = self.gyre.vectors(RING, START, rank=2, tolerance=1e-6, iterations=2000)
        np.testing.assert_allclose(found.values, np.linalg.svd(jacobian)[1][:2], rtol=1e-6)

    def test_a_dataset_keeps_its_labels_whichever_way_it_lies(self):
        q = np.zeros((17, 9))
        q[1:-1, 1:-1] = np.random.default_rng(1).normal(size=(15, 7))
        turned = xarray.Dataset({"q": (("x", "y"), q.T)}, coords={"y": np.arange(17) * 2.0})
        result = self.gyre.forecast(OCEAN, turned, 1)
        self.assertEqual(result.q.dims, ("x", "y"))
        xarray.testing.assert_equal(result.y, turned.y)
        np.testing.assert_array_equal(result.q.values.T, self.gyre.forecast(OCEAN, q, 1))
        with self.assertRaisesRegex(gyre_da.GyreError, r"shape \[9, 17\], and the model's is \[17, 9\]"):
            self.gyre.forecast(OCEAN, q.T, 1)

    def test_an_analysis_is_the_kalman_update_for_arrays_and_datasets(self):
        members = np.random.default_rng(2).normal(size=(6, 10))
        anomalies = members - members.mean(0)
        gain = anomalies.T @ anomalies[:, 3] / (anomalies[:, 3] @ anomalies[:, 3] + 5 * 0.25)
        expected = members.mean(0) + gain * (1 - members[:, 3].mean())
        rows = {"x": [3, 5], "value": np.ma.array([1.0, 99.0], mask=[False, True]), "std": 0.5}
        for given in (members, xarray.DataArray(members, dims=("member", "x"), name="t")):
            analysis = self.gyre.analyse(given, rows, method="etkf")
            self.assertIs(type(analysis.ensemble), type(given))
            np.testing.assert_allclose(np.asarray(analysis.ensemble).mean(0), expected, atol=1e-10)

    def test_an_analysis_takes_a_static_ensemble_and_an_earlier_inflation(self):
        members = np.random.default_rng(1).normal(size=(6, 8))
        rows = {"x": [3], "value": [9.0], "std": 0.5}
        covariance = np.cov(members.T)
        expected = 9 * covariance[3] / (covariance[3, 3] + 0.25)
        labelled = xarray.DataArray(members, dims=("member", "x"))
        for state, static in ((np.zeros(8), members), (xarray.DataArray(np.zeros(8), dims="x", name="t"), labelled)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", gyre_da.GyreWarning)
                analysis = self.gyre.analyse(state, rows, method="enoi", static_ensemble=static)
            np.testing.assert_allclose(np.asarray(analysis.ensemble), expected, atol=1e-5)
        settings = {"method": "etkf", "inflation": "adaptive"}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gyre_da.GyreWarning)
            first = self.gyre.analyse(members, rows, **settings)
            second = self.gyre.analyse(members, rows, inflation_state=first.inflation_state, inflation_drift=0, **settings)
        self.assertGreater(first.report["inflation"], 1.1)
        self.assertAlmostEqual(second.report["inflation"], first.report["inflation"])

    def test_an_analysis_takes_a_grid_and_several_files_and_gives_feedback(self):
        members = np.random.default_rng(3).normal(size=(8, 3, 4))
        ensemble = xarray.Dataset({"sst": (("member", "j", "i"), members)})
        latitudes, longitudes = np.meshgrid([10.0, 11, 12], [20.0, 21, 22, 23], indexing="ij")
        grid = xarray.Dataset({"lat": (("j", "i"), latitudes, {"units": "degrees_north"}), "lon": (("j", "i"), longitudes, {"units": "degrees_east"})})
        buoys = xarray.Dataset({"sst": ("obs", [0.5, 0.0])}, {"lat": ("obs", [12.0, 50.0]), "lon": ("obs", [23.0, 23.0])}, {"featureType": "point"})
        expected = kalman_mean(members.reshape(8, 12), np.eye(12)[[5, 11]], [1.0, 0.5], 0.5)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "ship.csv").write_text("lat,lon,value\n11,21,1\n")
            buoys.to_netcdf(folder / "buoys.nc")
            grid.to_netcdf(folder / "grid.nc")
            paths = [str(folder / "ship.csv"), folder / "buoys.nc"]
            for given in (grid, folder / "grid.nc"):
                analysis = self.gyre.analyse(ensemble, paths, method="etkf", grid=given, std=0.5, feedback=True)
                np.testing.assert_allclose(analysis.ensemble["sst"].mean("member").values.ravel(), expected, atol=1e-8)
            with self.assertRaisesRegex(TypeError, "either rows or paths"):
                self.gyre.analyse(ensemble, [*paths, {"lat": 11, "lon": 21, "value": 1}])
            with self.assertRaisesRegex(TypeError, "grid must be"):
                self.gyre.analyse(ensemble, paths, grid=latitudes)
        rows = list(csv.DictReader(io.StringIO(analysis.feedback.decode())))
        self.assertEqual([(row["file"], row["status"]) for row in rows], [("ship.csv", "used"), ("buoys.nc", "used"), ("buoys.nc", "outside")])
        np.testing.assert_allclose([float(row["posterior_mean"]) for row in rows[:2]], expected[[5, 11]], atol=1e-8)

    def test_an_analysis_takes_footprints(self):
        members = np.random.default_rng(4).normal(size=(6, 5))
        footprints = {"footprint": "pair", "x": [1, 3], "weight": [0.25, 0.75]}
        analysis = self.gyre.analyse(members, [{"footprint": "pair", "value": 1.0, "std": 0.5}], method="etkf", footprints=footprints)
        np.testing.assert_allclose(analysis.ensemble.mean(0), kalman_mean(members, np.array([[0, 0.25, 0, 0.75, 0]]), [1.0], 0.5), atol=1e-10)
        self.assertIsNone(analysis.feedback)

    def test_a_live_run_that_is_saved_half_way_is_the_whole_run(self):
        table = [row for cycle in range(6) for row in gyre_da.states.table_of(rows_at(cycle))]
        with warnings.catch_warnings(), self.gyre.run({**FILTER, "initial": START, "observations": {"table": table}}) as job:
            warnings.simplefilter("ignore", gyre_da.GyreWarning)
            job.wait()
            expected = job.fields().x_analysis.values[-1]
            self.assertEqual(len(job.scores()), 6)
        with self.gyre.live(FILTER, initial=START) as run:
            for cycle in range(3):
                run.step(rows_at(cycle))
            saved = run.save()
        with self.gyre.live(FILTER, saved=saved) as run:
            with self.assertRaises(gyre_da.GyreError) as refusal:
                run.step({**rows_at(3), "std": -1})
            self.assertEqual((refusal.exception.status, refusal.exception.field, run.cycle), (422, "observations", 2))
            for cycle in range(3, 6):
                run.step(rows_at(cycle), cycle=cycle)
            np.testing.assert_allclose(run.read(), expected, rtol=1e-10)
            np.testing.assert_allclose(run.read(ahead=1), advance(expected), rtol=1e-10)
            members = run.read_dataset("members")
            run.write("members", members + 1)
            np.testing.assert_allclose(run.read(), expected + 1, rtol=1e-10)

    def test_failures_name_their_cause(self):
        with self.assertRaisesRegex(gyre_da.GyreError, "blew up in cycle 1"):
            self.gyre.forecast(RING, 1e12 * START, 1)
        with self.assertRaisesRegex(gyre_da.GyreError, "needs its token"):
            gyre_da.connect(self.gyre.url)
        with self.assertRaisesRegex(gyre_da.GyreError, "did not start.*f65"):
            gyre_da.start("--precision", "f65")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
