"""The files of music21's corpus."""

import importlib.util
from pathlib import Path

from data_pipeline.errors import DataError


def corpus_paths(what: str, *patterns: str) -> list[Path]:
    """Returns the paths that match these wildcards, in order. Raises if none does, and calls them `what`."""
    # Importing music21 takes longer than reading all the chorales from the cache.
    package = importlib.util.find_spec("music21")
    folders = [Path(package.origin).parent / "corpus"] if package and package.origin else []
    paths = sorted(path for folder in folders for pattern in patterns for path in folder.glob(pattern))
    if not paths:
        raise DataError(f"The {what} come with music21, which is missing or has no corpus. Install it with pip.")
    return paths
