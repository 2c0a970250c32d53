"""Starts a service that only this process can use."""

import atexit
import json
import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from .client import Gyre
from .transport import GyreError

#: A service that is told to stop first saves its runs, and has this many seconds to do so.
PATIENCE = 30


def find_command() -> list[str]:
    """Looks for Gyre in GYRE_COMMAND, then in a project or a clone round the working folder, then on the PATH."""
    if named := os.environ.get("GYRE_COMMAND"):
        return ["node", named] if named.endswith(".js") else [named]
    for folder in [Path.cwd(), *Path.cwd().parents]:
        for package in (folder / "node_modules" / "gyre-da", folder):
            main = package / "dist" / "src" / "cli" / "main.js"
            if main.is_file() and '"name": "gyre-da"' in (package / "package.json").read_text("utf-8"):
                return ["node", str(main)]
    if found := shutil.which("gyre"):
        return [found]
    raise GyreError(
        "The command gyre was not found. Run `npm run build` in a clone and work in that folder, or set GYRE_COMMAND to its dist/src/cli/main.js."
    )


def start(*flags: str, jobs: str | PathLike[str] | None = None, command: Sequence[str] | None = None) -> Gyre:
    """Starts `gyre serve` on loopback with any further flags, such as "--precision", "f64".

    The service ends with `close()`, with a `with` block, or with this program. Its jobs and live runs are kept only
    if `jobs` names a folder.
    """
    words = list(command or find_command())
    scratch = Path(tempfile.mkdtemp(prefix="gyre-"))
    token = secrets.token_hex(24)
    # The log is a file, because a pipe that nobody reads would fill up and stall the service.
    with open(scratch / "log", "w") as log:
        try:
            service = subprocess.Popen(
                [*words, "serve", "--port", "0", "--json", "--jobs", str(jobs or scratch / "jobs"), *flags],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "GYRE_TOKEN": token},
                # Ctrl-C in a notebook or a terminal should interrupt the call, and not end the service.
                start_new_session=True,
            )
        except OSError as failure:
            shutil.rmtree(scratch)
            raise GyreError(f"{words[0]} could not be started ({failure.strerror}). Gyre needs Node 20.19 or later on the PATH.") from None

    def stop() -> None:
        atexit.unregister(stop)
        service.terminate()
        try:
            service.communicate(timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            service.kill()
            service.communicate()
        shutil.rmtree(scratch, ignore_errors=True)

    atexit.register(stop)
    try:
        answer = json.loads(service.stdout.readline() or "{}") if service.stdout else {}
        if "url" not in answer:
            raise GyreError(f"The service did not start: {answer.get('error') or (scratch / 'log').read_text().strip()}")
        return Gyre(answer["url"], token, stop)
    except BaseException:
        stop()
        raise
