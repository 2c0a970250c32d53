"""The Python peers' side of the protocol that program.ts describes. Their arguments are FOLDER COLUMNS THREADS."""

import sys
import time
from pathlib import Path

import numpy as np

SIDE = 129
FOLDER, COLUMNS, THREADS = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])


def load(name, shape=(SIDE, SIDE)):
    return np.fromfile(FOLDER / f"{name}.f32", np.float32).reshape(-1, *shape)


def seconds_of(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def serve(prepare):
    """Answers requests until the input ends.

    `prepare(kind)` returns the work to time, a function that gives its result, and a remark on how it is done.
    """
    timed = {}
    for line in sys.stdin:
        request, kind = line.split()
        if request == "time":
            print(seconds_of(timed[kind]), flush=True)
        else:
            timed[kind], result, remark = prepare(kind)
            np.asarray(result(), np.float32).tofile(FOLDER / "result.f32")
            print(remark, flush=True)
