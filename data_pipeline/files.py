"""Reading and writing users' files safely."""

import codecs
import contextlib
import hashlib
import os
import re
import stat
import uuid
from collections.abc import Iterable
from pathlib import Path

from data_pipeline import limits
from data_pipeline.errors import DataError, WalderError

# `Path` turns the two slashes into one. A single letter would be a Windows drive.
_ADDRESS = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]")
_DIGEST_BYTES = 32
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def local_path(path: str | os.PathLike[str]) -> Path:
    """Returns the path with ~ expanded.

    An address such as gs://bucket/run is refused, or it would become a local folder.
    """
    text = os.fspath(path)
    if _ADDRESS.match(text):
        raise WalderError(
            f"{text} is an address, and only local paths are supported. "
            "Mount the storage as a folder, or work in a local folder and copy it."
        )
    return Path(os.path.expanduser(text))


def read_bytes(path: Path) -> bytes:
    """Returns the content of an ordinary file within the size limit. Errors give the cause without the path."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise DataError("it is not an ordinary file")
        limits.FILE_BYTES.check(status.st_size)
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"it cannot be opened: {error.strerror or error}") from error


def write_atomically(path: str | os.PathLike[str], data: bytes, sync: bool = False) -> None:
    """Writes all of `data` or leaves the file as it was, and creates folders as needed.

    With `sync` it waits for the disk, so that this holds after a power cut too.
    """
    path = local_path(path)
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
        if sync:
            sync_folder(path.parent)
    except OSError as error:
        cause = "a file stands where its folder should be" if isinstance(error, FileExistsError) else error.strerror
        raise WalderError(
            f"Cannot write {path}: {cause or error}. Choose a writable folder with free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def sync_folder(folder: Path) -> None:
    """Makes the names in a folder outlast a power cut. Windows and some network disks cannot, and are left to it."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def drop_least_used(folder: Path, most_bytes: int) -> None:
    """Deletes the files of a cache that have gone unused for longest, until the rest fit into `most_bytes`."""
    files = []
    for path in folder.iterdir():
        # Another process may be deleting too.
        with contextlib.suppress(OSError):
            status = path.stat()
            files.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    for _, size, path in sorted(files, reverse=True):
        most_bytes -= size
        if most_bytes < 0:
            with contextlib.suppress(OSError):
                path.unlink()


def write_with_digest(path: Path, body: bytes) -> None:
    """Writes a cache entry, behind a digest by which `read_with_digest` knows that it is whole."""
    write_atomically(path, hashlib.sha256(body).digest() + body)


def read_with_digest(path: Path) -> bytes:
    """Returns the body of a cache entry from `write_with_digest`. Raises OSError if it is missing or damaged."""
    entry = path.read_bytes()
    digest, body = entry[:_DIGEST_BYTES], entry[_DIGEST_BYTES:]
    if hashlib.sha256(body).digest() != digest:
        raise OSError(f"{path} is damaged.")
    return body


def decode_text(data: bytes) -> str:
    """Decodes UTF-8, UTF-16 or UTF-32 as marked, unmarked UTF-16 or UTF-8, or else Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace").lstrip("\ufeff")
    # In UTF-16, every other byte of Latin text is zero.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # A name or a path has too few accents to guess from: chardet reads "Flûte" as "Flūte".
        return data.decode("cp1252", "replace")


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Raises if an output is one of the inputs, under whatever name, link or letter case."""
    taken = {identity: path for path in outputs if (identity := _identity(path))}
    if not taken:
        return
    for path in inputs:
        if (identity := _identity(path)) in taken:
            raise WalderError(f"Writing {taken[identity]} would replace the input {path}. Choose another output.")


def same_files(paths: Iterable[Path], others: Iterable[Path]) -> set[Path]:
    """Returns those of `paths` that are among the `others`, under whatever name, link or letter case."""
    identities = set(map(_identity, others)) - {None}
    return {path for path in paths if _identity(path) in identities}


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        # Resolving first finds the file behind "new/../a.mid" before the folder "new" exists.
        status = os.stat(os.path.realpath(os.path.expanduser(path)))
    except OSError:
        return None
    return status.st_dev, status.st_ino
