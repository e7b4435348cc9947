"""Notes cut at the barlines."""

from typing import NamedTuple


class Fragment(NamedTuple):
    """As much of a note as lies in one bar, in ticks from that bar's start."""

    start: int
    end: int
    tied_back: bool
    tied_on: bool
    pitch: int
