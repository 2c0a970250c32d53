"""A client for Gyre's service. `start()` runs a private one, and `connect()` joins one that is running."""

from .client import Analysis, Gyre, Sensitivity, Vectors, connect
from .jobs import Job
from .launch import start
from .live import LiveRun
from .states import Model
from .transport import GyreError, GyreWarning

__all__ = [
    "Analysis",
    "Gyre",
    "GyreError",
    "GyreWarning",
    "Job",
    "LiveRun",
    "Model",
    "Sensitivity",
    "Vectors",
    "connect",
    "start",
]
