"""A user's piece as a model reads it: with its timing on a grid, as in sheet music, and true barlines."""

import dataclasses

import numpy as np

from data_pipeline.encoding.rhythm_features import beat_length
from data_pipeline.music.barlines import find_time_signatures
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.quantising import is_in_free_time, is_notated, onsets_on_a_grid, without_legato_overhangs
from data_pipeline.music.swing import find_swing, straightened

_TOGETHER = TICKS_PER_QUARTER // 16
_LOOSEST = TICKS_PER_QUARTER // 6


def quantised_view(piece: Piece, keeps_bars: bool, style: str | None = None) -> Piece:
    """Returns the same notes in the same order, with quantised timing and with `style` if one is given.

    The barlines are found from the notes. With `keeps_bars` they are the file's own, for a request that counts bars.
    """
    quantised = (
        without_legato_overhangs(piece) if is_notated(piece) else quantise_timing(onsets_on_a_grid(piece, keeps_bars))
    )
    quantised = dataclasses.replace(trim_melody_overlaps(quantised), style=style or piece.style)
    if keeps_bars:
        return quantised
    barred = dataclasses.replace(quantised.arrangement, time_signatures=find_time_signatures(quantised))
    return dataclasses.replace(quantised, arrangement=barred)


def straight_view(piece: Piece, keeps_bars: bool, style: str | None = None) -> tuple[Piece, int]:
    """Returns the `quantised_view` of a piece without its swing, and that swing."""
    swing = find_swing(piece)
    return quantised_view(straightened(piece, swing), keeps_bars, style), swing


def has_no_beat(piece: Piece) -> bool:
    """Returns whether a piece is in free time, even without its swing."""
    return is_in_free_time(straightened(piece, find_swing(piece)))


def quantise_timing(piece: Piece) -> Piece:
    """Returns the piece with its onsets on the coarsest grid that fits, and small gaps and overlaps closed."""
    times, which = np.unique(piece.start, return_inverse=True)
    begins_group = np.diff(times, prepend=-_TOGETHER) >= _TOGETHER
    group = (np.cumsum(begins_group) - 1)[which]
    onsets, grid = _snap(times[begins_group])
    start = onsets[group]
    end = piece.end - piece.start + start
    following = np.append(onsets, onsets[-1] + 2**40)
    after = np.maximum(np.searchsorted(following, end), group + 1)
    overhang = end - following[after - 1]
    overhangs = (after > group + 1) & (overhang <= _LOOSEST * 1.5) & (overhang < following[after] - end)
    short_rest = following[after] - end < np.minimum((following[after] - start) * 0.55, TICKS_PER_QUARTER * 0.9)
    on_grid = start + np.maximum(np.ceil((end - start) / grid - 0.4), 1).astype(np.int64) * grid
    end = np.select(
        [overhangs, short_rest], [following[after - 1], following[after]], np.minimum(on_grid, following[after])
    )
    return dataclasses.replace(piece, start=start, end=end)


def trim_melody_overlaps(quantised: Piece) -> Piece:
    """Returns a bare melody with each note ended by the next onset, and any other piece unchanged.

    A bare melody is one part without chords. A pedalled note in it must not hide the lower ones after it.
    """
    onsets = np.unique(quantised.start)
    if len(onsets) < len(quantised) or len(np.unique(quantised.track)) > 1:
        return quantised
    following = np.append(onsets, quantised.end.max())[np.searchsorted(onsets, quantised.start) + 1]
    return dataclasses.replace(quantised, end=np.minimum(quantised.end, following))


def _snap(onsets: Ints) -> tuple[Ints, int]:
    beat = beat_length(onsets)
    grids = [round(beat / division) for division in (1, 2, 4, 3, 6, 8, 12)]
    # An exact fit comes first, or written triplets would pass for loose eighths.
    for grid in sorted(grids, key=lambda grid: bool((onsets % grid).any())):
        snapped = (onsets + grid // 2) // grid * grid
        if np.abs(snapped - onsets).max() <= min(grid / 2.5, _LOOSEST) and (np.diff(snapped) > 0).all():
            return snapped, grid
    return onsets, TICKS_PER_QUARTER // 4
