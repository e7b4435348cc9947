"""Writing a command's results without losing a user's files.

A hidden folder beside the results records the digest of each file that we wrote. A file is ours while it has that
digest. Any other file, edited results included, is the user's.
"""

import contextlib
import dataclasses
import hashlib
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from data_pipeline.errors import DamagedCheckpointError, WalderError
from data_pipeline.files import local_path, refuse_overwriting, write_atomically
from data_pipeline.records import read_record, write_record

OWN_FOLDER = ".walder-jax"
_LOCK = Path(OWN_FOLDER, "lock")


@dataclasses.dataclass(frozen=True)
class Outputs:
    """What one command may replace.

    Attributes:
      overwrite: the user's files may be replaced, as well as ours.
      inputs: the files that the command reads. They are never replaced.
      unrecorded: files that are known to be ours in a folder without a record, such as one of an earlier release.
      kind: names the record. Each kind of result has its own, so that a report never replaces a page of samples.
    """

    overwrite: bool = False
    inputs: Collection[Path] = ()
    unrecorded: Collection[Path] = ()
    kind: str = "written"

    def check(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        """Raises unless each of these files can and may be written. It changes nothing, so call it before the work."""
        files = [local_path(path) for path in paths]
        refuse_overwriting(self.inputs, files)
        for folder in dict.fromkeys(file.parent for file in files):
            _require_writable(folder)
        existing = [file for file in files if os.path.lexists(file)]
        for file in existing:
            if file.exists() and not file.is_file():
                kind = "a folder" if file.is_dir() else "no ordinary file"
                raise WalderError(f"Cannot write {file}: it is {kind}. Choose another output.")
        if self.overwrite:
            return
        ours = self.own_files(existing)
        if theirs := [file for file in existing if file not in ours]:
            others = f" So would {len(theirs) - 1:,} more." if theirs[1:] else ""
            raise WalderError(
                f"{theirs[0]} would be replaced, and it is not a file that this command wrote, or has been edited "
                f"since.{others} Choose another output, or give `overwrite`."
            )

    def own_files(self, paths: Collection[Path]) -> set[Path]:
        """Returns those of these files that are as we wrote them."""
        digests = {folder: self.digests(folder) for folder in {path.parent for path in paths}}
        return {path for path in paths if _has_digest(path, digests[path.parent].get(path.name))}

    def digests(self, folder: Path) -> dict[str, str]:
        """Returns the digest of each file that we wrote into a folder, by name. A damaged record names none."""
        if not os.path.lexists(self._record(folder)):
            return {path.name: _digest(path) for path in self.unrecorded if path.parent == folder and path.is_file()}
        try:
            return dict(read_record(self._record(folder), "sha256")["sha256"])
        except (DamagedCheckpointError, OSError, TypeError, ValueError):
            return {}

    def write(self, path: str | os.PathLike[str], data: bytes) -> None:
        """Writes one file, if `check` allows it."""
        file = local_path(path)
        with self.staging(file.parent) as stage:
            write_atomically(stage / file.name, data)

    @contextlib.contextmanager
    def staging(self, folder: str | os.PathLike[str], obsolete: Collection[Path] = ()) -> Iterator[Path]:
        """Yields an empty folder to write files into. They move to `folder` together, if `check` allows them all.

        Those `obsolete` files that are ours are deleted at the same time. After an error, `folder` is as it was.
        """
        folder = local_path(folder)
        _require_writable(folder)
        # Files move at once only within one disk.
        with tempfile.TemporaryDirectory(".partial", ".", _nearest_existing(folder)) as name:
            yield Path(name)
            files = sorted(Path(name).iterdir())
            self.check(folder / file.name for file in files)
            refuse_overwriting(self.inputs, obsolete)
            # Ctrl-C reaches only the main thread, which then waits here. So it cannot leave half of the files moved.
            with ThreadPoolExecutor(1) as mover:
                mover.submit(self._move_in, files, folder, obsolete).result()

    def _move_in(self, files: Sequence[Path], folder: Path, obsolete: Collection[Path]) -> None:
        new_digests = {file.name: _digest(file) for file in files}
        with lock(folder / _LOCK):
            to_delete = self.own_files(obsolete) - {folder / name for name in new_digests}
            staying = {path.name for path in set(folder.iterdir()) - to_delete}
            old_digests = {name: digest for name, digest in self.digests(folder).items() if name in staying}
            write_record(self._record(folder), {"sha256": old_digests | new_digests})
            for file in files:
                file.replace(folder / file.name)
            for file in to_delete:
                file.unlink()

    def _record(self, folder: Path) -> Path:
        return folder / OWN_FOLDER / f"{self.kind}.json"


def lock(path: Path) -> contextlib.AbstractContextManager[object]:
    """Returns a context that only one process is in at a time, for a lock file at `path`."""
    import filelock

    path.parent.mkdir(parents=True, exist_ok=True)
    return filelock.FileLock(path)


def _has_digest(path: Path, digest: str | None) -> bool:
    return digest is not None and path.is_file() and not path.is_symlink() and _digest(path) == digest


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _require_writable(folder: Path) -> None:
    existing = _nearest_existing(folder)
    if not existing.is_dir():
        raise WalderError(f"Cannot write into {folder}: {existing} is not a folder. Choose another output.")
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise WalderError(
            f"Cannot write into {folder}: {error.strerror or error}. Choose a writable folder with free space."
        ) from error


def _nearest_existing(path: Path) -> Path:
    return next((each for each in (path, *path.parents) if os.path.lexists(each)), path)
