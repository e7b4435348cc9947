"""All the pieces in the editor's folder, each with its history. Every change is saved before it is made."""

import contextlib
import itertools
import shutil
import warnings
from collections.abc import Iterable
from pathlib import Path

from data_pipeline.errors import DamagedCheckpointError, Notify, WalderError
from launch.editor.history import History, Version, with_takes
from launch.editor.index_file import read_index, write_index
from launch.editor.piece_files import PieceFiles


class Library:
    """The work in a folder. It is not safe for threads.

    Attributes:
      histories: by id, with the piece that was last worked on at the end.
      files: the music that their versions name.
    """

    def __init__(self, folder: Path, notify: Notify = warnings.warn) -> None:
        """Opens a folder. If its index is damaged, this recovers what it can and tells `notify`."""
        self._index, self._spare = folder / "history.json", folder / "history-spare.json"
        self.files = PieceFiles(folder / "pieces")
        self.histories: dict[str, History] = {}
        try:
            self.histories = {history.id: history for history in read_index(self._index)}
        except DamagedCheckpointError:
            self._recover(notify)

    def find(self, its_id: str) -> Version:
        """Returns the version or take with this id. Raises WalderError if there is none."""
        for history in reversed(self.histories.values()):
            for version in with_takes(history.versions):
                if version.id == its_id:
                    return version
        raise WalderError("That version is gone. Reload the page.")

    def save(self, history: History) -> None:
        """Adds or replaces a piece's history, and makes it the one that was last worked on."""
        self._write([*self._others(history), history])

    def erase(self, history: History) -> None:
        """Removes a piece for good, and then those of its files that no other piece uses.

        The index is saved first, so a crash midway can only leave files over.
        """
        others = self._others(history)
        self._write(others)
        try:
            self.files.delete(history.digests().difference(*(other.digests() for other in others)))
        except OSError as error:
            raise WalderError(f"The piece is deleted, but not its file {error.filename}: {error.strerror}.") from error

    def _others(self, history: History) -> list[History]:
        return [other for other in self.histories.values() if other.id != history.id]

    def _write(self, histories: Iterable[History]) -> None:
        by_id = {history.id: history for history in histories}
        write_index(self._index, by_id.values())
        self.histories = by_id
        # The change is made by now, so a spare that lags must not undo it.
        with contextlib.suppress(WalderError):
            write_index(self._spare, by_id.values())

    def _recover(self, notify: Notify) -> None:
        try:
            histories, damaged = read_index(self._spare), [self._index]
            outcome = "Your work was restored from its spare copy."
        except DamagedCheckpointError:
            versions = tuple(Version("Recover a version", "Recovered", digest) for digest in self.files.digests())
            histories = [History(versions, len(versions) - 1)] if versions else []
            damaged = [self._index, self._spare]
            outcome = f'Your {len(versions)} version(s) and take(s) are in the piece "Recovered". Undo leads to each.'
        copies = [f" The damaged file is kept as {_keep_damaged(path).name}." for path in damaged if path.exists()]
        if copies or histories:
            self._write(histories)
            notify(f"Warning: {self._index} was missing or damaged. {outcome}{''.join(copies)}")


def _keep_damaged(path: Path) -> Path:
    """Copies a damaged index to a name that no save will replace, and returns that."""
    names = (path.with_name(f"{path.stem}-damaged-{number}.json") for number in itertools.count(1))
    return Path(shutil.copyfile(path, next(name for name in names if not name.exists())))
