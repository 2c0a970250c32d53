"""A run in the service that is stepped one cycle at a time."""

from collections.abc import Mapping
from typing import Any, Literal
from urllib.parse import quote

from numpy.typing import NDArray

from .states import Observations, dataset_of, model_of, table_of, values_of
from .transport import Binary, Transport, array_of, warn_of

Field = Literal["estimate", "spread", "members", "truth"]


class LiveRun:
    """It stays on the server until you call `delete`, or until a `with` block around it ends."""

    def __init__(self, transport: Transport, description: Mapping[str, Any]) -> None:
        self._transport = transport
        self.id: str = description["id"]
        self.model = model_of(description["model"])
        self._path = f"/live/{quote(self.id, safe='')}"

    @property
    def cycle(self) -> int:
        """The last cycle that is done, or -1 before the first."""
        return int(self._transport.get(self._path)["cycle"])

    def step(self, observations: Observations | None = None, cycle: int | None = None) -> dict[str, Any]:
        """Runs the next cycle and returns its scores. With `cycle`, a step that is not the next is refused."""
        table = None if observations is None else table_of(observations)
        scores: dict[str, Any] = self._transport.post(f"{self._path}/steps", {"observations": table, "cycle": cycle})
        warn_of(scores.pop("warnings"))
        return scores

    def read(self, field: Field = "estimate", ahead: int = 0) -> NDArray[Any]:
        """Returns a field as it is now, or the estimate or the members as forecast some cycles ahead."""
        return array_of(self._transport.fetch(f"{self._path}/fields/{quote(field, safe='')}?format=npy&ahead={ahead}"))

    def read_dataset(self, field: Field = "estimate", ahead: int = 0) -> Any:
        """Returns what `read` does as an xarray Dataset, with a variable for each of the model's fields."""
        return dataset_of(self.model, self.read(field, ahead))

    def write(self, field: Literal["estimate", "members"], states: Any) -> None:
        """Replaces the estimate or all the members, for example by the forecast of a model of your own."""
        body = Binary(values_of(self.model, states)).to_bytes()
        self._transport.fetch(f"{self._path}/fields/{quote(field, safe='')}", "PUT", body, "application/octet-stream")

    def save(self) -> bytes:
        """Returns bytes from which `Gyre.live` can go on, in this service or another."""
        return self._transport.fetch(f"{self._path}/saved")

    def result(self) -> dict[str, Any]:
        """Returns the scores and diagnostics of the cycles so far."""
        result: dict[str, Any] = self._transport.get(f"{self._path}/result")
        warn_of(result.pop("warnings"))
        return result

    def delete(self) -> None:
        self._transport.fetch(self._path, "DELETE")

    def __enter__(self) -> "LiveRun":
        return self

    def __exit__(self, *_: object) -> None:
        self.delete()
