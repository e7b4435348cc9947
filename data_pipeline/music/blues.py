"""The twelve bars of a blues, and its blue notes. Triads are numbered as in `pop_progressions`, from the tonic."""

import numpy as np

from data_pipeline.music.intervals import MINOR_SEVENTH, MINOR_SIXTH, MINOR_THIRD
from data_pipeline.music.pieces import Ints
from data_pipeline.music.pop_progressions import triads_of

BLUES_BARS = 12
# In a major and in a minor key, the chords that each bar may have. The most usual comes first.
_CHARTS = (
    "I | I IV | I | I | IV | IV | I | I | V | IV V | I | I V",
    "i | i iv | i | i | iv | iv | i | i | V v bVI | iv V | i | i V",
)
_SHARE_OF_BLUE_NOTES = 0.08


def blues_chart(is_minor: bool) -> list[list[int]]:
    """Returns the triads that each of the twelve bars may have."""
    return [triads_of(bar) for bar in _CHARTS[is_minor].split("|")]


def choruses_in(bars: int) -> int:
    """Returns how many choruses fill so many bars, or 0. A tune may rest in its last bar, or add one to end on."""
    choruses = round(bars / BLUES_BARS)
    return choruses if abs(bars - choruses * BLUES_BARS) <= 1 else 0


def may_be_a_major_blues(degrees: Ints) -> bool:
    """Returns whether notes, in semitones above the tonic, lack the sixth that would make their key minor."""
    return MINOR_SIXTH not in degrees


def sounds_like_a_blues(degrees: Ints, bars: int) -> bool:
    """Returns whether a tune that is written in a major key has choruses of twelve bars, and many blue notes."""
    is_blue = MINOR_THIRD in degrees and np.isin(degrees, (MINOR_THIRD, MINOR_SEVENTH)).mean() >= _SHARE_OF_BLUE_NOTES
    return choruses_in(bars) > 0 and is_blue and may_be_a_major_blues(degrees)
