"""Encoded pieces cut into windows that a data loader can fetch by number, in any order."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any, SupportsIndex

import numpy as np

from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.errors import DataError


class Windows:
    """Windows of one length, as a source for Grain or a dataset for PyTorch. None reaches from one piece into the next.

    A piece's last window is padded: arrays with 0, which is the token "pad", and columns with ones that have no target.

    Args:
      encoded: for each piece, what `to_tokens`, `to_matrix`, `to_columns` or `Model.columns` gives.
      length: how many tokens or columns a window has.
      hop: how far each window begins after the one before. By default it is `length`, so that none overlap.
    """

    def __init__(self, encoded: Iterable[Any], length: int, hop: int | None = None) -> None:
        if hasattr(encoded, "target"):
            raise DataError("Windows are cut from a list of encoded pieces. Put these columns of one piece in a list.")
        self.encoded = [np.asarray(piece) if isinstance(piece, list) else piece for piece in encoded]
        self.length = length
        self.hop = length if hop is None else hop
        if not all(isinstance(size, SupportsIndex) for size in (length, self.hop)) or not 1 <= self.hop <= length:
            raise DataError(f"`length` is {length} and `hop` {self.hop}. Give whole numbers with 1 <= hop <= length.")
        if not self.encoded:
            raise DataError("There are no pieces to cut into windows.")
        self._sizes = np.array([_size(piece) for piece in self.encoded])
        beyond_the_first = np.maximum(self._sizes - length, 0)
        counts = 1 + np.ceil(beyond_the_first / self.hop).astype(np.int64)
        self._first_windows = np.concatenate([[0], np.cumsum(counts)])

    def __len__(self) -> int:
        return int(self._first_windows[-1])

    def __getitem__(self, index: SupportsIndex) -> Any:
        """Returns a copy of one window, in the form of its piece: an array, or columns."""
        piece, begin = self.locate(index)
        window = _cut(self.encoded[piece], begin, self.length)
        if isinstance(window, tuple):
            window.target[self._sizes[piece] - begin :] = NO_TARGET  # type: ignore[attr-defined]
        return window

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        # Grain resumes only with a source of the same repr, so it may not hold an address.
        return f"Windows({len(self.encoded)} pieces, {self._sizes.sum()} rows, length={self.length}, hop={self.hop})"

    def locate(self, index: SupportsIndex) -> tuple[int, int]:
        """Returns the number of the piece that a window is from, and the token or column at which it begins."""
        number = range(len(self))[operator.index(index)]
        piece = int(np.searchsorted(self._first_windows, number, "right")) - 1
        return piece, int(number - self._first_windows[piece]) * self.hop


def _size(piece: Any) -> int:
    if isinstance(piece, np.ndarray) and piece.ndim:
        return len(piece)
    if isinstance(piece, tuple) and hasattr(piece, "target"):
        return len(piece.target)
    raise DataError(
        f"Windows are cut from a list of encoded pieces, and this list holds a {type(piece).__name__}. Give "
        "map(to_tokens, pieces) or map(model.columns, pieces)."
    )


def _cut(rows: Any, begin: int, length: int) -> Any:
    """Returns some rows of an array, or of each array in nested named tuples, padded with zeros."""
    if isinstance(rows, tuple):
        return type(rows)(*(_cut(field, begin, length) for field in rows))
    inside = rows[begin : begin + length]
    window = np.zeros((length, *rows.shape[1:]), rows.dtype)
    window[: len(inside)] = inside
    return window
