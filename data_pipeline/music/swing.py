"""Swing: eighths that are played long and short. It is given as the tick of a quarter on which the second one falls."""

import dataclasses

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece

STRAIGHT = TICKS_PER_QUARTER // 2
# From a light lilt to nearly a dotted rhythm, which is written out and is no swing.
_LIGHTEST, _HARDEST = round(0.57 * TICKS_PER_QUARTER), round(0.72 * TICKS_PER_QUARTER)
_ON_THE_BEAT = TICKS_PER_QUARTER // 10
_FEWEST_SWUNG, _LEAST_SHARE = 3, 0.75


def find_swing(piece: Piece) -> int:
    """Returns where a piece's off-beat eighths fall, if most of its notes between the quarters are swung, or STRAIGHT.

    Full triplets are no swing, since half of their off-beats fall on the first third. A swing that the score states
    needs no off-beats, so long as they do not belie it.
    """
    if any(bottom > 4 and top % 3 == 0 for _, top, bottom in piece.arrangement.time_signatures[-1:]):
        return STRAIGHT
    place = (piece.start - piece.arrangement.upbeat) % TICKS_PER_QUARTER
    between = place[(place > _ON_THE_BEAT) & (place < TICKS_PER_QUARTER - _ON_THE_BEAT)]
    stated = _stated_swing(piece)
    if stated != STRAIGHT and 2 * np.count_nonzero(between == stated) >= len(between):
        return stated
    late = between[(between >= _LIGHTEST) & (between <= _HARDEST)]
    return int(np.median(late)) if len(late) >= max(_FEWEST_SWUNG, _LEAST_SHARE * len(between)) else STRAIGHT


def swung(piece: Piece, swing: int) -> Piece:
    """Returns a piece of straight eighths with this swing."""
    return _with_eighths_moved(piece, STRAIGHT, swing)


def with_swing_of(piece: Piece, notes: Piece, swing: int) -> Piece:
    """Returns the straight `notes` with this swing, on the beats of `piece`."""
    moved = swung(dataclasses.replace(notes, arrangement=piece.arrangement), swing)
    return dataclasses.replace(moved, arrangement=notes.arrangement)


def straightened(piece: Piece, swing: int) -> Piece:
    """Returns a piece that has this swing with straight eighths."""
    return _with_eighths_moved(piece, swing, STRAIGHT)


def _stated_swing(piece: Piece) -> int:
    """Returns the swing that is in force halfway through the notes."""
    middle = piece.end.max(initial=0) // 2
    return next((second for tick, second in reversed(piece.arrangement.swings) if tick <= middle), STRAIGHT)


def _with_eighths_moved(piece: Piece, old: int, new: int) -> Piece:
    def moved(ticks: Ints) -> Ints:
        place = (ticks - piece.arrangement.upbeat) % TICKS_PER_QUARTER
        knots = (0, old, TICKS_PER_QUARTER), (0, new, TICKS_PER_QUARTER)
        return np.maximum(ticks - place + np.rint(np.interp(place, *knots)).astype(np.int64), 0)

    if old == new:
        return piece
    start = moved(piece.start)
    return dataclasses.replace(piece, start=start, end=np.maximum(moved(piece.end), start + 1))
