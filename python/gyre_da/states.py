"""Converts between a model's states and NumPy arrays or xarray objects, and between tables and rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .transport import file_of

#: A preset's name, or a config.
Experiment = str | Mapping[str, Any]

#: Rows as mappings, columns by name, a pandas DataFrame, an xarray Dataset, or the path of a file.
Observations = Iterable[Mapping[str, Any]] | Mapping[str, Any] | str | PathLike[str]


@dataclass(frozen=True)
class Model:
    """An experiment's model. A state has `shape`, whose first axis counts the fields if there are several."""

    name: str
    fields: tuple[str, ...]
    shape: tuple[int, ...]

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape of one field."""
        return self.shape[1:] if len(self.fields) > 1 else self.shape


def model_of(description: Mapping[str, Any]) -> Model:
    return Model(description["name"], tuple(description["fields"]), tuple(description["shape"]))


def is_labelled(states: Any) -> bool:
    return type(states).__module__.partition(".")[0] == "xarray"


def is_dataset(states: Any) -> bool:
    return is_labelled(states) and hasattr(states, "data_vars")


def _in_grid_order(field: Any) -> Any:
    """Gyre's axes are (y, x). A field that names both is turned that way, whichever way it lies."""
    return field.transpose(..., "y", "x") if {"y", "x"} <= set(field.dims) else field


def _names_in(model: Model, dataset: Any) -> list[str]:
    """A variable has its field's name, or as in Gyre's state files that name followed by "_state"."""
    names = [name if name in dataset.data_vars else f"{name}_state" for name in model.fields]
    missing = [field for field, name in zip(model.fields, names) if name not in dataset.data_vars]
    if missing:
        raise ValueError(f"The dataset lacks {missing}, and {model.name} has the fields {list(model.fields)}. Rename its variables.")
    return names


def _fields_of(model: Model, dataset: Any) -> list[Any]:
    names = _names_in(model, dataset)
    first = _in_grid_order(dataset[names[0]])
    return [dataset[name].transpose(*first.dims) for name in names]


def values_of(model: Model, states: Any) -> Any:
    """Returns states as an array in the model's shape, with any leading axis kept."""
    if not is_labelled(states):
        return states
    if not is_dataset(states):
        return _in_grid_order(states).values
    fields = [field.values for field in _fields_of(model, states)]
    return np.stack(fields, axis=-len(model.grid) - 1) if len(fields) > 1 else fields[0]


def like(model: Model, template: Any, values: NDArray[Any]) -> Any:
    """Returns values with the dimensions and coordinates of `template`, if that is an xarray object."""
    if not is_labelled(template):
        return values

    def labelled(field: Any, own: NDArray[Any], dims: Any) -> Any:
        result = field.copy(data=own.reshape(field.shape)).transpose(*dims)
        # Packing chosen for the old values could clip the new ones when they are saved.
        result.encoding = {}
        return result

    if not is_dataset(template):
        return labelled(_in_grid_order(template), values, template.dims)
    parts = np.moveaxis(values, -len(model.grid) - 1, 0) if len(model.fields) > 1 else [values]
    names = _names_in(model, template)
    fields = zip(names, _fields_of(model, template), parts)
    return template[names].assign({name: labelled(field, own, template[name].dims) for name, field, own in fields})


def dataset_of(model: Model, values: NDArray[Any], counter: str = "member") -> Any:
    """Labels states with the model's own names. `counter` names any leading axis."""
    import xarray

    axes = ["y", "x"][2 - len(model.grid) :]
    dims = [counter] * (values.ndim - len(model.shape)) + axes
    parts = np.moveaxis(values, -len(model.grid) - 1, 0) if len(model.fields) > 1 else [values]
    # xarray would take a variable that is named like a dimension for its coordinate.
    return xarray.Dataset({f"{name}_state" if name in dims else name: (dims, own) for name, own in zip(model.fields, parts)})


def is_path(source: Any) -> bool:
    return isinstance(source, (str, PathLike))


def file_at(path: str | PathLike[str]) -> Any:
    return file_of(Path(path).name, Path(path).read_bytes())


def tables_of(observations: Any) -> Any:
    """Returns an analysis's observations as the service takes them: one table, or a list of files."""
    table = table_of(observations)
    if not isinstance(table, list) or not any(is_path(own) for own in table):
        return table
    if not all(is_path(own) for own in table):
        raise TypeError("A list of observations holds either rows or paths. Save each table as a file, and give its path.")
    return [file_at(path) for path in table]


def table_of(observations: Any) -> Any:
    """Returns observations as the service takes them: a list of rows, or a file."""
    if is_path(observations):
        return file_at(observations)
    if is_dataset(observations):
        observations = observations.to_dataframe().reset_index()
    if hasattr(observations, "to_dict"):
        return observations.to_dict("records")
    if not isinstance(observations, Mapping):
        return list(observations)
    # A single number stands for a whole column, such as one error for all.
    columns = np.broadcast_arrays(*(np.atleast_1d(_unmasked(own)) for own in observations.values()))
    return [dict(zip(observations, row)) for row in zip(*(column.ravel() for column in columns))]


def _unmasked(column: Any) -> Any:
    return column.astype(float).filled(np.nan) if np.ma.isMaskedArray(column) else column
