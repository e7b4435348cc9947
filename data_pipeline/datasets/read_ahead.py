"""Puts a second core to work on a slow corpus, by filling the cache from the far end.

This starts a fresh interpreter: forking is unsafe beside JAX's threads, and `multiprocessing` would run the caller's
script again. The caller still reads every file itself, so nothing depends on the second process.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from data_pipeline.errors import DataError
from data_pipeline.formats import read_file
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions


@contextlib.contextmanager
def reading_ahead(paths: Sequence[Path], options: ReadOptions = DEFAULT_OPTIONS) -> Iterator[None]:
    """Reads the files, last first, in another process for as long as the block lasts."""
    process = None
    if (os.cpu_count() or 1) > 1 and sys.executable and not getattr(sys, "frozen", False):
        with contextlib.suppress(OSError), tempfile.TemporaryFile() as names:
            names.write(b"\0".join(map(os.fsencode, reversed(paths))))
            names.seek(0)
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, json.dumps(vars(options))],
                stdin=names,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
    try:
        yield
    finally:
        if process:
            process.terminate()
            process.wait()


if __name__ == "__main__":
    for name in sys.stdin.buffer.read().split(b"\0"):
        with contextlib.suppress(DataError):
            read_file(Path(os.fsdecode(name)), ReadOptions(**json.loads(sys.argv[1])))
