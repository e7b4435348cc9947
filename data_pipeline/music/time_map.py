"""Carries ticks from one version of a piece to another, such as from its quantised view to how it was played."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline.music.pieces import Ints, Piece


class TimeMap(NamedTuple):
    """Some ticks in order, and where each one goes. Those between them move in proportion."""

    before: Ints
    after: Ints

    @classmethod
    def between(cls, notes: Piece, moved: Piece, moved_end: int | None = None) -> "TimeMap":
        """Returns the map from the onsets and the end of some notes to those of the same notes at other times."""
        onsets, first_note = np.unique(notes.start, return_index=True)
        end = moved.end.max() if moved_end is None else moved_end
        return cls(np.append(onsets, notes.end.max()), np.append(moved.start[first_note], end))

    def apply(self, ticks: ArrayLike) -> Ints:
        """Returns where these ticks go."""
        return np.interp(np.asarray(ticks), self.before, self.after).round().astype(np.int64)
