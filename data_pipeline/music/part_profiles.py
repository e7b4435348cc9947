"""What each part of a piece is like: its role, its range and its texture."""

from typing import NamedTuple

import numpy as np

from data_pipeline.music.pieces import Piece, take
from data_pipeline.music.roles import role_of

# A part is one line if fewer of its notes than this share start while another of its own sounds.
_MOST_OVERLAPS = 0.05


class PartProfile(NamedTuple):
    """A track, one of `ROLES`, its usual low, middle and high pitch, and whether it plays one note at a time."""

    track: int
    role: str
    usual: tuple[int, int, int]
    one_line: bool

    @property
    def middle(self) -> int:
        """The middle of its usual range."""
        return self.usual[1]


def part_profiles(quantised: Piece) -> list[PartProfile]:
    """Returns the role, range and texture of each track that has notes."""
    parts, named = [], quantised.arrangement.parts
    for track in np.unique(quantised.track).tolist():
        own = take(quantised, quantised.track == track)
        order = np.argsort(own.start)
        overlaps = own.start[order][1:] < np.maximum.accumulate(own.end[order])[:-1]
        low, middle, high = np.percentile(own.pitch, [1, 50, 99]).round().astype(int).tolist()
        role = role_of(named[track]) if 0 <= track < len(named) else "unknown"
        parts.append(PartProfile(track, role, (low, middle, high), bool(overlaps.sum() <= _MOST_OVERLAPS * len(own))))
    return parts
