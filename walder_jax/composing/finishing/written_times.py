"""Puts new notes on times that a score can show. Times are ticks.

The model counts in quanta. They miss the notes of a quintuplet, and allow many times that no note value reaches.
"""

import dataclasses

import numpy as np

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece
from data_pipeline.requests.chord_charts import bars_of

# Divisions of a quarter, the simplest first. New notes take a rare one only where the piece's own notes do.
_USUAL_DIVISIONS = (1, 2, 4, 3, 6, 8, 12, 16)
_RARE_DIVISIONS = (5, 7, 9, 10, 11, 13, 14, 15, 18, 20, 24, 28, 32, 48)
# How far the rounding in a file may have moved a note of a tuplet.
_ROUNDING = 3
_SIXTEENTH = TICKS_PER_QUARTER // 4
# A division with one more step is worth reading if it comes this much nearer to a stray time.
_COST_OF_A_STEP = 25


def on_written_times(new: Piece, given: Piece, checked: Ints) -> Piece:
    """Returns the new notes, with each part's times in each quarter on one division of it.

    Times that fit one stay as they are. A very short note may be left without a length.

    Args:
      new: the notes that were drawn.
      given: the notes around them, as the model read them.
      checked: the ticks at which new notes were held to a chord. No note is moved back to start on one of them.
    """
    if not len(new):
        return new
    bars = bars_of(given, int(new.end.max()) + 1)
    ticks, tracks = np.append(new.start, new.end), np.tile(new.track, 2)
    given_ticks, given_tracks = np.append(given.start, given.end), np.tile(given.track, 2)
    barlines, downbeats = np.array([(bar.start, bar.downbeat) for bar in bars]).T
    quarters = ticks - (ticks - downbeats[np.searchsorted(barlines, ticks, "right") - 1]) % TICKS_PER_QUARTER
    landmarks = np.unique(np.concatenate([given_ticks, checked, barlines]))
    moved = ticks.copy()
    # A new part's sixteenths need no moving, and a band has thousands of them.
    may_move = ((ticks - quarters) % _SIXTEENTH > 0) | np.isin(tracks, given.track)
    for track, quarter in set(zip(tracks[may_move].tolist(), quarters[may_move].tolist(), strict=True)):
        here = (tracks == track) & (quarters == quarter)
        around = _within_a_quarter(landmarks - quarter)
        own = _within_a_quarter(given_ticks[given_tracks == track] - quarter)
        moved[here] = quarter + _in_one_quarter(ticks[here] - quarter, own, around, checked - quarter)
    start, end = np.split(moved, 2)
    return dataclasses.replace(new, start=start, end=end)


def _in_one_quarter(ticks: Ints, own: Ints, around: Ints, checked: Ints) -> Ints:
    """Returns times on one division. `own` are those that their part has already, and `around` those of all parts."""
    divisions = [*_USUAL_DIVISIONS, *(rare for rare in _RARE_DIVISIONS if _is_called_for(rare, own, around))]
    divisions = [division for division in divisions if _lie_on(own, division).all()] or [_RARE_DIVISIONS[-1]]
    for division in divisions:
        if (np.abs(_nearest(ticks, _points(division, around)) - ticks) <= QUANTUM // 2).all():
            return _nearest(ticks, _points(division, around))

    def cost(division: int) -> int:
        return np.abs(_nearest(ticks, _points(division, around)) - ticks).max() + _COST_OF_A_STEP * division

    # A stray time must not pass one at which the other parts or the chords change.
    fitting = [division for division in divisions if _lie_on(around, division).all()] or divisions
    points = _points(min(fitting, key=cost), around)
    nearest = _nearest(ticks, points)
    falls_back = np.isin(nearest, checked) & (nearest < ticks)
    return np.where(falls_back, points[np.searchsorted(points, ticks)], nearest)


def _is_called_for(division: int, own: Ints, around: Ints) -> bool:
    """Returns whether a rare division holds all the part's own times, or one of another part, and no usual one does."""
    if not any(_lie_on(own, usual).all() for usual in _USUAL_DIVISIONS):
        return bool(_lie_on(own, division).all())
    return bool((_lie_on(around, division) & ~_lie_on(around, 12) & ~_lie_on(around, 16)).any())


def _within_a_quarter(ticks: Ints) -> Ints:
    return ticks[(ticks >= 0) & (ticks < TICKS_PER_QUARTER)]


def _lie_on(ticks: Ints, division: int) -> Mask:
    step = TICKS_PER_QUARTER / division
    return np.abs(ticks - step * np.rint(ticks / step)) <= _ROUNDING


def _points(division: int, around: Ints) -> Ints:
    """Returns the ticks that divide a quarter, rounded as the notes `around` have them."""
    points = np.rint(np.linspace(0, TICKS_PER_QUARTER, division + 1)).astype(np.int64)
    shared = around[_lie_on(around, division)]
    points[np.rint(shared * division / TICKS_PER_QUARTER).astype(np.int64)] = shared
    return points


def _nearest(ticks: Ints, points: Ints) -> Ints:
    return points[np.abs(ticks[:, None] - points).argmin(axis=1)]
