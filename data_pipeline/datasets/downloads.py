"""Fetching files whose checksums are known."""

import hashlib
import logging
import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from data_pipeline.errors import DataError

ATTEMPTS = 3
FIRST_PAUSE_SECONDS = 1.0
_TIMEOUT_SECONDS = 15
_CONNECTIONS = 8


class Download(NamedTuple):
    """Where a file comes from, where it goes, and what it must be."""

    url: str
    path: Path
    sha256: str


def is_intact(download: Download) -> bool:
    """Whether the file on disk is the expected one."""
    with download.path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == download.sha256


def download_all(downloads: Sequence[Download], progress: bool = False) -> None:
    """Fetches every file, or raises with the first cause. A file appears only once it is whole and checked."""
    import pooch
    import tqdm

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with tqdm.tqdm(total=len(downloads), desc="Downloading", unit="file", disable=not progress, leave=False) as bar:
            # The first goes alone, so that a machine without a network finds out once.
            _fetch_together(downloads[:1], bar.update)
            _fetch_together(downloads[1:], bar.update)
    finally:
        logger.setLevel(level)


def _fetch_together(downloads: Iterable[Download], done: Callable[[], object]) -> None:
    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        for _ in pool.map(_fetch, downloads):
            done()
    finally:
        pool.shutdown(cancel_futures=True)


def _fetch(download: Download) -> None:
    import pooch
    import requests

    url, path, sha256 = download
    for attempt in range(ATTEMPTS):
        time.sleep(FIRST_PAUSE_SECONDS * attempt)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=2**16)
            pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent, downloader=downloader)
            # Pooch's temporary files are private, and a data folder may be shared.
            os.chmod(path, path.parent.stat().st_mode & 0o666)
            return
        except requests.HTTPError as error:
            cause = f"the server answered {getattr(error.response, 'status_code', 'with an error')} for {path.name}"
        except requests.RequestException:
            cause = "the server could not be reached, or the connection broke"
        except ValueError:
            cause = f"{path.name} arrived with the wrong checksum"
        except OSError as error:
            raise DataError(f"{path.parent} cannot be written ({error.strerror or error})") from error
    raise DataError(cause)
