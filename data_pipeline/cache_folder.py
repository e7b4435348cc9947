"""Where the cache lies. It holds pickles and machine code, so it is used only where others cannot write to it."""

import contextlib
import logging
import os
import re
from pathlib import Path

import platformdirs

from data_pipeline.private_folders import ExposedFolderError, close_to_others, make_trusted

_OUR_FOLDERS = re.compile(r"compiled|data|parsed-\d+|programs")
# The caches of which the user has heard that they are not used.
_REPORTED: set[Path] = set()


def cache_dir() -> Path:
    """Returns WALDER_CACHE_DIR, or else the user's cache folder."""
    return Path(os.environ.get("WALDER_CACHE_DIR") or platformdirs.user_cache_dir("walder-jax")).expanduser()


def cache_folder(name: str) -> Path | None:
    """Returns a private folder of the cache, or None if there can be none. If others are the cause, it says so once."""
    try:
        return _make_private(name)
    except ExposedFolderError as error:
        if cache_dir() not in _REPORTED:
            _REPORTED.add(cache_dir())
            logging.getLogger(__name__).warning(
                f"Warning: {error}. Working without the cache, which is slower. "
                "Set WALDER_CACHE_DIR to a new folder in a place that only you can write to."
            )
    except OSError:
        # A cache that cannot be written only costs time.
        pass
    return None


def download_folder() -> Path:
    """Returns the cache's folder of datasets. It serves even if it cannot be private, since nothing in it is run."""
    with contextlib.suppress(OSError):
        _make_private("data")
    return cache_dir() / "data"


def _make_private(name: str) -> Path:
    root = cache_dir()
    make_trusted(root / name)
    close_to_others(root / name)
    # The user may have named a folder that has other uses too.
    if all(_OUR_FOLDERS.fullmatch(entry) for entry in os.listdir(root)):
        close_to_others(root)
    return root / name
