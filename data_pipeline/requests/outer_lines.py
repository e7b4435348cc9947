"""Which notes sound together, and which form the highest or lowest line."""

from typing import Literal

import numpy as np

from data_pipeline.encoding.events import quantise
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Ints, Mask, Piece

Side = Literal["top", "bottom"]
SIDES = ("top", "bottom")
# Notes are compared this long after they start, when a spread chord is complete and a legato tail has ended.
_SETTLE = TICKS_PER_QUARTER // 6


def overlaps(start: Ints, end: Ints, other_start: Ints, other_end: Ints) -> Mask:
    """Returns for each span of time whether any of the other spans overlaps it."""
    order = np.argsort(other_start)
    latest_end = np.concatenate([[-1], np.maximum.accumulate(other_end[order])])
    return latest_end[np.searchsorted(other_start[order], end)] > start


def outer_line(piece: Piece, side: Side) -> Mask:
    """Returns a mask of the notes that have no other note above them (or below them) when they begin."""
    height = piece.pitch if side == "top" else -piece.pitch
    moment = piece.start + np.minimum((piece.end - piece.start) // 2, _SETTLE)
    line = np.ones(len(piece), bool)
    for level in np.unique(height):
        here, beyond = height == level, height > level
        line[here] = ~overlaps(moment[here], moment[here] + 1, piece.start[beyond], piece.end[beyond])
    return line


def inside_line(piece: Piece, line: Mask, side: Side, margin: int = 0) -> Mask:
    """Returns a [notes, 128] mask of the pitches at which each note stays inside the outer `line`, by `margin`."""
    sign = 1 if side == "top" else -1
    start, end = quantise(piece.start, piece.end)
    height, heights = sign * piece.pitch, sign * np.arange(NUM_PITCHES)
    limit = np.full(len(piece), 2 * NUM_PITCHES)
    for level in np.unique(height[line])[::-1]:
        here = line & (height == level)
        limit[overlaps(start, end, start[here], end[here]) & (height <= level)] = level - margin
    return heights[None] <= limit[:, None]
