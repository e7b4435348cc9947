"""The music of every version and take, as .walder files that are named by their content."""

import hashlib
from collections.abc import Collection
from pathlib import Path

from data_pipeline.errors import DataError
from data_pipeline.files import read_bytes, write_atomically
from data_pipeline.formats import own_format
from data_pipeline.formats.cleaning import every_note
from data_pipeline.formats.contents import Contents
from data_pipeline.music.pieces import Piece

# The pieces that stay in memory: enough for a step's takes and their source.
_REMEMBERED = 12


class PieceFiles:
    """A folder of pieces. It is not safe for threads."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._remembered = folder, dict[str, Piece]()

    def store(self, piece: Piece) -> str:
        """Saves a piece, and returns its digest."""
        as_read, data = every_note(piece)[0], own_format.own_bytes(piece, self._folder)
        digest = hashlib.sha256(data).hexdigest()[:16]
        write_atomically(self.path_of(digest), data, sync=True)
        self._remember(digest, as_read)
        return digest

    def read(self, digest: str) -> Piece:
        """Returns a stored piece just as `launch.sample` would read it, and even if it has no notes yet."""
        piece = self._remembered[digest] if digest in self._remembered else _read_piece(self.path_of(digest))
        self._remember(digest, piece)
        return piece

    def faults(self, digest: str) -> tuple[str, ...]:
        """Returns what is wrong with a stored piece that still opens, such as a lost source score."""
        return own_format.with_stored_score(Contents(()), read_bytes(self.path_of(digest)), self._folder).warnings

    def path_of(self, digest: str) -> Path:
        """Returns the file of a stored piece."""
        return self._folder / f"{digest}{own_format.SUFFIX}"

    def digests(self) -> list[str]:
        """Returns the digests of all stored pieces, oldest first."""
        paths = sorted(self._folder.glob(f"*{own_format.SUFFIX}"), key=lambda path: path.stat().st_mtime_ns)
        return [path.stem for path in paths]

    def delete(self, digests: Collection[str]) -> None:
        """Deletes some pieces, and then the source scores that only they had."""
        score_of = {digest: own_format.score_file_of(self.path_of(digest)) for digest in self.digests()}
        unused = set()
        for digest in score_of.keys() & digests:
            self.path_of(digest).unlink()
            self._remembered.pop(digest, None)
            unused.add(score_of.pop(digest))
        for name in filter(None, unused - set(score_of.values())):
            (self._folder / name).unlink(missing_ok=True)

    def _remember(self, digest: str, piece: Piece) -> None:
        others = [(other, its_piece) for other, its_piece in self._remembered.items() if other != digest]
        self._remembered = dict([*others, (digest, piece)][-_REMEMBERED:])


def _read_piece(path: Path) -> Piece:
    try:
        data = read_bytes(path)
        (piece,) = own_format.with_stored_score(own_format.read(data, keep_empty=True), data, path.parent).music
    except DataError as error:
        raise DataError(f"Cannot use {path}: {error}.") from error
    assert isinstance(piece, Piece)
    return piece
