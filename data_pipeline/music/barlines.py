"""Finds the barlines of a piece whose file does not give them, or starts with an upbeat that it does not mark."""

import numpy as np

from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.timing import metres

_EIGHTH = TICKS_PER_QUARTER // 2
# Against the accent of the downbeats, which is 1 if they are no stronger than other beats.
_CLOSES_AT_A_BARLINE, _COST_OF_A_BAR_OF_UPBEAT = 0.3, 0.3


def find_time_signatures(piece: Piece) -> tuple[tuple[int, int, int], ...]:
    """Returns time signatures that put the long notes on the downbeats. An upbeat gets a short bar of its own.

    A score's are returned as they are. A single stated metre is kept, and without one it is 4/4 or 3/4.
    """
    arrangement = piece.arrangement
    stated = metres(arrangement)
    if is_a_score(arrangement.spellings) or len(stated) > 1:
        return tuple(stated)
    weight = np.minimum(piece.end - piece.start, 4 * TICKS_PER_QUARTER)

    def fit(top: int, bottom: int, upbeat: int) -> float:
        bar = max(4 * TICKS_PER_QUARTER * top // bottom, 1)
        accent = weight[(piece.start - upbeat) % bar == 0].sum() / weight.sum() * bar / TICKS_PER_QUARTER
        closes = (piece.end.max() - upbeat) % bar == 0
        return accent + (_CLOSES_AT_A_BARLINE if closes else 0) - _COST_OF_A_BAR_OF_UPBEAT * upbeat / bar

    choices = [stated[0][1:]] if arrangement.time_signatures else [(4, 4), (3, 4)]
    candidates = [
        (top, bottom, upbeat)
        for top, bottom in choices
        for upbeat in range(0, max(4 * TICKS_PER_QUARTER * top // bottom, 1), _EIGHTH)
    ]
    top, bottom, upbeat = max(candidates, key=lambda candidate: fit(*candidate))
    return ((0, upbeat // _EIGHTH, 8), (upbeat, top, bottom)) if upbeat else ((0, top, bottom),)
