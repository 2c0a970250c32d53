"""A job in the service's queue."""

import io
import json
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote

from numpy.typing import NDArray

from .transport import GyreError, Transport, array_of, warn_of


def open_dataset(content: bytes) -> Any:
    import xarray

    with xarray.open_dataset(io.BytesIO(content)) as dataset:
        return dataset.load()


class Job:
    """Its files stay on the server until you call `delete`, or until a `with` block around it ends."""

    def __init__(self, transport: Transport, identifier: str) -> None:
        self._transport = transport
        self.id = identifier
        self._path = f"/jobs/{quote(identifier, safe='')}"

    def status(self) -> dict[str, Any]:
        """Returns the job's status, progress, warnings, files and any result."""
        status: dict[str, Any] = self._transport.get(self._path)
        return status

    def events(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yields each event's type and data until the job ends."""
        with self._transport.open("GET", f"{self._path}/events") as stream:
            kind = ""
            for line in stream:
                key, _, value = line.decode().strip().partition(": ")
                if key == "event":
                    kind = value
                elif key == "data":
                    yield kind, json.loads(value)

    def wait(self, on_cycle: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
        """Returns the job's result when it has ended, or raises `GyreError` with the reason why it has none."""
        while True:
            for kind, data in self.events():
                if kind == "cycle" and on_cycle:
                    on_cycle(data)
            # A proxy may end the stream early.
            job = self.status()
            if job["status"] not in ("queued", "running"):
                break
        warn_of(job["warnings"])
        if job["status"] != "succeeded":
            raise GyreError(job.get("error", f"The job was {job['status']}."))
        result: dict[str, Any] = job["result"]
        return result

    def scores(self) -> list[dict[str, Any]]:
        """Returns a run's scores, with a row for each cycle."""
        rows: list[dict[str, Any]] = []
        while page := self._transport.get(f"{self._path}/scores?from={len(rows)}")["rows"]:
            rows += page
        return rows

    def field(self, name: str, cycle: int | None = None) -> NDArray[Any]:
        """Returns one of a run's fields, such as "q_analysis", by default at the latest cycle."""
        query = "format=npy" if cycle is None else f"format=npy&cycle={cycle}"
        return array_of(self._transport.fetch(f"{self._path}/fields/{quote(name, safe='')}?{query}"))

    def fields(self) -> Any:
        """Returns all a run's fields over time, as an xarray Dataset."""
        return open_dataset(self.file("fields.nc"))

    def file(self, name: str) -> bytes:
        return self._transport.fetch(f"{self._path}/files/{quote(name, safe='')}")

    def report(self) -> str:
        """Returns the HTML report of a run or a sensitivity."""
        return self._transport.fetch(f"{self._path}/report").decode()

    def cancel(self) -> None:
        self._transport.post(f"{self._path}/cancel", {})

    def delete(self) -> None:
        self._transport.fetch(self._path, "DELETE")

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *_: object) -> None:
        self.delete()
