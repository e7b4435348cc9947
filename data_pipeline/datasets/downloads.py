"""Fetching files whose checksums are known."""

import contextlib
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from data_pipeline import limits
from data_pipeline.datasets.archives import open_archive, read_member
from data_pipeline.errors import DataError, Notify, WalderError
from data_pipeline.files import write_atomically


class Download(NamedTuple):
    """Where a file comes from, where it goes, and what it must be."""

    url: str
    path: Path
    sha256: str


def is_intact(download: Download) -> bool:
    """Returns whether the file on disk is the expected one."""
    with download.path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == download.sha256


def download_all(
    downloads: Sequence[Download], progress: bool = False, *, archive_url: str = "", notify: Notify | None = None
) -> None:
    """Fetches every file, or raises with the first cause. A file appears only once it is whole and checked.

    Args:
      downloads: the files.
      progress: whether to show a bar on standard error.
      archive_url: a zip archive to try first. The files that it does not supply are fetched one by one.
      notify: hears of each wait, and of an archive that could not be used.
    """
    import tqdm

    from data_pipeline.datasets import connection

    say = notify or (lambda message: None)
    bar = tqdm.tqdm(total=len(downloads), desc="Downloading", unit="file", disable=not progress, leave=False)
    with bar, connection.open_session(say) as session:
        found: Mapping[str, bytes] = {}
        if archive_url:
            try:
                archive = connection.get(session, archive_url)
                found = _members_by_sha256(archive, {download.sha256 for download in downloads})
            except DataError as error:
                say(f"Fetching the files one by one, since their archive cannot be used: {error}.")
        # The archive's files go first, so that they are kept even if another cannot be had.
        for download in sorted(downloads, key=lambda download: download.sha256 not in found):
            data = found.get(download.sha256) or connection.get_verified(session, download.url, download.sha256)
            _save(download, data)
            bar.update()


def _members_by_sha256(data: bytes, wanted: set[str]) -> dict[str, bytes]:
    """Returns the members of a zip archive that have these checksums. Their names play no part."""
    archive = open_archive(data)
    limits.ARCHIVE_BYTES.check(sum(member.file_size for member in archive.infolist()))
    found = {}
    for index in range(len(archive.infolist())):
        with contextlib.suppress(DataError):
            content = read_member(archive, index)
            if (sha256 := hashlib.sha256(content).hexdigest()) in wanted:
                found[sha256] = content
    return found


def _save(download: Download, data: bytes) -> None:
    try:
        write_atomically(download.path, data)
    except WalderError as error:
        raise DataError(
            f"{download.path.parent} cannot be written ({getattr(error.__cause__, 'strerror', error)})"
        ) from error
