"""Sends requests, with their arrays as .npy files, and turns refusals into exceptions."""

import base64
import io
import json
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import PurePath
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from numpy.typing import NDArray


class GyreError(Exception):
    """A refusal or a failed job. `field` is the part of the request at fault, and `status` the HTTP status."""

    def __init__(self, message: str, status: int | None = None, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.field = field


class GyreWarning(UserWarning):
    """A remark from Gyre that did not stop the work."""


def warn_of(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, GyreWarning, stacklevel=3)


class Binary:
    """Marks an array that travels as a .npy file and not as JSON."""

    def __init__(self, values: Any) -> None:
        # Converting a masked array would silently expose whatever lies under its mask.
        if np.ma.isMaskedArray(values):
            values = values.astype(np.result_type(values.dtype, np.float32)).filled(np.nan)
        array = np.asarray(values)
        if array.dtype.kind not in "fiub":
            raise TypeError(f"Gyre takes arrays of real numbers, and this one holds {array.dtype}.")
        self.array = np.ascontiguousarray(array, np.float32 if array.dtype == np.float32 else np.float64)

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        np.save(file, self.array)
        return file.getvalue()


def file_of(name: str, content: bytes) -> dict[str, str]:
    return {"name": name, "base64": base64.b64encode(content).decode()}


def array_of(content: bytes) -> NDArray[Any]:
    array: NDArray[Any] = np.load(io.BytesIO(content))
    return array


def encode(request: Mapping[str, Any]) -> tuple[bytes, str]:
    """Returns a request's body and its media type."""
    arrays: list[Binary] = []

    def plain(value: Any) -> Any:
        if isinstance(value, Binary):
            arrays.append(value)
            return {"npy": len(arrays) - 1}
        if isinstance(value, Mapping):
            return {str(key): plain(own) for key, own in value.items() if own is not None}
        if isinstance(value, (list, tuple)):
            return [plain(own) for own in value]
        if isinstance(value, np.datetime64):
            return None if np.isnat(value) else str(value.astype("datetime64[ms]"))
        if isinstance(value, (np.ndarray, np.generic)):
            return plain(value.tolist())
        if isinstance(value, float) and not math.isfinite(value):
            # JSON has neither. Gyre takes null as a missing value, and refuses the text of an infinity.
            return None if math.isnan(value) else str(value)
        if hasattr(value, "isoformat"):
            return None if value != value else value.isoformat()
        return str(value) if isinstance(value, PurePath) else value

    line = json.dumps(plain(request)).encode()
    if not arrays:
        return line, "application/json"
    return b"".join([line, b"\n", *(array.to_bytes() for array in arrays)]), "application/x-gyre-arrays"


class Transport:
    """Each request has a connection of its own, so a client can be shared among threads."""

    def __init__(self, url: str, token: str | None) -> None:
        self.url = url.rstrip("/").removesuffix("/v1")
        self._parts = urlsplit(self.url)
        if self._parts.scheme not in ("http", "https") or not self._parts.hostname:
            raise ValueError(f"The address must be like http://127.0.0.1:8642, not {url!r}.")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    @contextmanager
    def open(self, method: str, path: str, body: bytes | None = None, kind: str = "") -> Iterator[HTTPResponse]:
        connection = (HTTPSConnection if self._parts.scheme == "https" else HTTPConnection)(self._parts.netloc)
        headers = {**self._headers, **({"Content-Type": kind} if kind else {})}
        try:
            connection.request(method, f"{self._parts.path}/v1{path}", body, headers)
            response = connection.getresponse()
            if response.status >= 300:
                raise _refusal_of(response)
            yield response
        except (OSError, HTTPException) as failure:
            raise GyreError(
                f"The service at {self.url} does not answer ({failure}). Start one with gyre_da.start() or `gyre serve`."
            ) from None
        finally:
            connection.close()

    def fetch(self, path: str, method: str = "GET", body: bytes | None = None, kind: str = "") -> bytes:
        with self.open(method, path, body, kind) as response:
            return response.read()

    def get(self, path: str) -> Any:
        return json.loads(self.fetch(path))

    def post(self, path: str, request: Mapping[str, Any]) -> Any:
        return json.loads(self.fetch(path, "POST", *encode(request)))


def _refusal_of(response: HTTPResponse) -> GyreError:
    # A proxy in front of the service refuses in a format of its own.
    try:
        problem = json.load(response)
        return GyreError(problem["error"], response.status, problem.get("field"))
    except (ValueError, KeyError, TypeError):
        return GyreError(f"The server answered {response.status} {response.reason}.", response.status)
