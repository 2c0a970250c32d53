"""The calls of Gyre's service."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from .jobs import Job, open_dataset
from .live import LiveRun
from .states import Experiment, Model, Observations, dataset_of, file_at, is_dataset, is_labelled, is_path, like, model_of, table_of, tables_of, values_of
from .transport import Binary, Transport, array_of, file_of, warn_of


@dataclass(frozen=True)
class Analysis:
    #: The updated ensemble or state, in the form in which it was given.
    ensemble: Any
    #: The counts of the observations, the innovations and the spread.
    report: dict[str, Any]
    #: With an adaptive inflation, its factors as a NetCDF file. Give them to the next call as `inflation_state`.
    inflation_state: bytes | None = None
    #: On request, a CSV file with a row for each observation. `pandas.read_csv(io.BytesIO(feedback))` reads it.
    feedback: bytes | None = None


@dataclass(frozen=True)
class Vectors:
    values: NDArray[np.float64]
    #: One vector after another along the first axis, or a Dataset with the dimension "vector".
    vectors: Any
    converged: bool


@dataclass(frozen=True)
class Sensitivity:
    #: The sum of the weights times the forecast, or one such sum for each set of weights.
    value: float | NDArray[np.float64]
    #: The gradient of that with respect to the start, in the form of the weights.
    gradient: Any
    forecast: Any
    #: The gradient for each coefficient that was asked for.
    coefficients: dict[str, NDArray[Any]]


class Gyre:
    """A connection to a service. Keyword settings may be spelt in snake_case or as Gyre's manual spells them."""

    def __init__(self, url: str, token: str | None = None, on_close: Callable[[], None] | None = None) -> None:
        self._transport = Transport(url, token)
        self._on_close = on_close
        self.url = self._transport.url
        #: The service's version, device and limits.
        self.service: dict[str, Any] = self._transport.get("")

    def presets(self) -> dict[str, Any]:
        presets: dict[str, Any] = self._transport.get("/presets")
        return presets

    def model(self, experiment: Experiment) -> Model:
        return model_of(self._transport.post("/model", {"experiment": experiment}))

    def run(self, experiment: Experiment, *, title: str | None = None) -> Job:
        """Queues a whole run. Its config may hold `initial` as an array, and `observations.table` as any table."""
        return self._submit("/runs", {"title": title, "experiment": self._inline(experiment)})

    def job(self, identifier: str) -> Job:
        return Job(self._transport, identifier)

    def live(self, experiment: Experiment, *, initial: Any = None, saved: bytes | None = None, title: str | None = None) -> LiveRun:
        """Starts a run that you step. With `initial` or `saved`, it takes the observations that you bring."""
        config = {"extends": experiment} if isinstance(experiment, str) else dict(experiment)
        if initial is not None:
            config["initial"] = initial
        if "initial" in config or (saved is not None and "observations" not in config):
            config.setdefault("observations", {"live": True})
        request = {"title": title, "experiment": self._inline(config), "from": None if saved is None else file_of("saved run", saved)}
        description = self._transport.post("/live", request)
        warn_of(description["warnings"])
        return LiveRun(self._transport, description)

    def live_run(self, identifier: str) -> LiveRun:
        """Takes up a live run that the service already holds."""
        return LiveRun(self._transport, self._transport.get(f"/live/{quote(identifier, safe='')}"))

    def analyse(
        self,
        ensemble: Any,
        observations: Observations | Sequence[str | os.PathLike[str]],
        *,
        method: str = "letkf",
        static_ensemble: Any = None,
        inflation_state: bytes | None = None,
        grid: Any = None,
        footprints: Observations | None = None,
        feedback: bool = False,
        **settings: Any,
    ) -> Analysis:
        """Updates the ensemble or the state of any model: an array with the members first, or an xarray object.

        `observations` is a table, the path of any file of observations, or a list of such paths. `grid` is a Dataset or
        the path of a NetCDF file, with the coordinates, masks or depths that the ensemble lacks.
        """
        name = None if not is_labelled(ensemble) or is_dataset(ensemble) else ensemble.name or "state"
        request = {**_spelt(settings), "method": method, "ensemble": _source("ensemble.nc", ensemble, name), "observations": tables_of(observations)}
        if static_ensemble is not None:
            request["staticEnsemble"] = _source("static.nc", static_ensemble, name)
        if inflation_state is not None:
            request["inflationState"] = file_of("inflation_state", inflation_state)
        if grid is not None:
            request["grid"] = _grid_file(grid)
        if footprints is not None:
            request["footprints"] = table_of(footprints)
        with self._submit("/analyses", {**request, "feedback": feedback}) as job:
            report = job.wait()
            is_estimated = report["settings"].get("inflation") in ("adaptive", "adaptive-field")
            state = job.file("inflation.nc") if is_estimated else None
            rows = job.file("feedback.csv") if feedback else None
            if not is_labelled(ensemble):
                return Analysis(array_of(job.file("analysis-0.npy")), report, state, rows)
            analysed = open_dataset(job.file("analysis-0.nc"))
            return Analysis(analysed[name].rename(ensemble.name) if name else analysed, report, state, rows)

    def forecast(self, experiment: Experiment, initial: Any, cycles: int, *, start_time: float = 0) -> Any:
        """Advances one state, or several along a leading axis, and returns them in the same form."""
        model = self._model_for(experiment, initial)
        request = {"experiment": experiment, "initial": _binary(model, initial), "cycles": cycles, "startTime": start_time}
        with self._submit("/forecasts", request) as job:
            job.wait()
            return _like(model, initial, array_of(job.file("forecast.npy")))

    def vectors(self, experiment: Experiment, state: Any, *, kind: str = "singular", rank: int = 1, **settings: Any) -> Vectors:
        """Finds the leading singular, Floquet, Lyapunov or bred vectors at a state."""
        arrays = {key: settings[key] for key in ("start", "norm") if not isinstance(settings.get(key), (str, type(None)))}
        model = self._model_for(experiment, state, *arrays.values())
        binaries = {key: _binary(model, own) for key, own in {**arrays, "initial": state}.items()}
        with self._submit("/vectors", {**_spelt(settings), **binaries, "experiment": experiment, "kind": kind, "rank": rank}) as job:
            result = job.wait()
            vectors = array_of(job.file("vectors.npy"))
        labelled = dataset_of(model, vectors, "vector") if model and is_labelled(state) else vectors
        return Vectors(np.array(result["values"]), labelled, result["converged"])

    def sensitivity(
        self, experiment: Experiment, initial: Any, weights: Any, cycles: int, *, start_time: float = 0, coefficients: Sequence[str] = ()
    ) -> Sensitivity:
        """Returns the gradient of the sum of `weights` times the forecast, by the model's adjoint."""
        model = self._model_for(experiment, initial, weights)
        arrays = {"initial": _binary(model, initial), "weights": _binary(model, weights)}
        request = {**arrays, "experiment": experiment, "cycles": cycles, "startTime": start_time, "coefficients": list(coefficients)}
        with self._submit("/sensitivities", request) as job:
            values = job.wait()["values"]
            gradient, forecast = (array_of(job.file(f"{name}.npy")) for name in ("gradient", "forecast"))
            return Sensitivity(
                np.array(values) if gradient.ndim > forecast.ndim else values[0],
                _like(model, weights, gradient),
                _like(model, initial, forecast),
                {name: array_of(job.file(f"gradient.{name}.npy")) for name in coefficients},
            )

    def close(self) -> None:
        """Stops the service, if this client started it."""
        on_close, self._on_close = self._on_close, None
        if on_close:
            on_close()

    def __enter__(self) -> "Gyre":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _submit(self, path: str, request: Mapping[str, Any]) -> Job:
        return Job(self._transport, self._transport.post(path, request)["id"])

    def _model_for(self, experiment: Experiment, *states: Any) -> Model | None:
        """A bare array needs no description of the model, which saves a request."""
        return self.model(experiment) if any(is_labelled(own) for own in states) else None

    def _inline(self, experiment: Experiment) -> Experiment:
        if isinstance(experiment, str):
            return experiment
        config = dict(experiment)
        if config.get("initial") is not None:
            model = self._model_for({key: config[key] for key in ("extends", "model") if key in config}, config["initial"])
            config["initial"] = _binary(model, config["initial"])
        observations = config.get("observations")
        if isinstance(observations, Mapping) and "table" in observations:
            config["observations"] = {**observations, "table": table_of(observations["table"])}
        return config


def connect(url: str = "http://127.0.0.1:8642", token: str | None = None) -> Gyre:
    """Joins a running service. The token is by default that of the variable GYRE_TOKEN."""
    return Gyre(url, token or os.environ.get("GYRE_TOKEN"))


def _binary(model: Model | None, states: Any) -> Binary:
    return Binary(values_of(model, states) if model else states)


def _like(model: Model | None, template: Any, values: NDArray[Any]) -> Any:
    return like(model, template, values) if model else values


def _source(file: str, states: Any, name: str | None) -> Any:
    """Sends an xarray object as NetCDF, and anything else as an array. `name` is the variable's, for a DataArray."""
    if not is_labelled(states):
        return Binary(states)
    dataset = states if is_dataset(states) else states.to_dataset(name=name or states.name or "state")
    return [file_of(file, bytes(dataset.to_netcdf(engine="scipy")))]


def _grid_file(grid: Any) -> Any:
    if is_path(grid):
        return file_at(grid)
    if not is_dataset(grid):
        raise TypeError(f"grid must be an xarray Dataset or the path of a NetCDF file, not a {type(grid).__name__}.")
    return _source("grid.nc", grid, None)[0]


def _spelt(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {re.sub(r"_(\w)", lambda match: match[1].upper(), key): value for key, value in settings.items()}
