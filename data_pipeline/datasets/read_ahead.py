"""Puts a second core to work on a slow corpus, by filling the cache from the far end.

This starts a fresh interpreter. `concurrent.futures` would either fork, which is unsafe beside JAX's threads, or run
the caller's script again. joblib starts at least two workers, and warns when they are stopped early, as these always
are. The caller still reads every file itself, so nothing depends on the second process.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence

from data_pipeline.datasets.source_files import InputFile, file_reader
from data_pipeline.errors import DataError
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions


@contextlib.contextmanager
def reading_ahead(files: Sequence[InputFile], options: ReadOptions = DEFAULT_OPTIONS) -> Iterator[None]:
    """Reads the files, last first, in another process for as long as the block lasts."""
    process = None
    if (os.cpu_count() or 1) > 1 and sys.executable and not getattr(sys, "frozen", False):
        with contextlib.suppress(OSError), tempfile.TemporaryFile() as job:
            pickle.dump((files[::-1], options), job)
            job.seek(0)
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=job,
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


def _read_all(files: Sequence[InputFile], options: ReadOptions) -> None:
    read = file_reader(options)
    for file in files:
        with contextlib.suppress(DataError):
            read(file)


if __name__ == "__main__":
    _read_all(*pickle.load(sys.stdin.buffer))
