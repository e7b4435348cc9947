"""From played times to written ones: finding the pulse, snapping to a grid, and splitting into note values."""

import dataclasses
import itertools

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.timing import DEFAULT_TEMPO, metres

_QUARTER = TICKS_PER_QUARTER
_THIRTY_SECOND = _QUARTER // 8
# How much closer, in quarters, a finer division of the quarter has to be before it is worth reading.
_DIVISION_COSTS = {1: 0, 2: 0.01, 4: 0.03, 3: 0.045, 6: 0.07, 8: 0.075}
_LOOSE_COST_FACTOR = 2.5
_PLAIN_VALUES = tuple(_THIRTY_SECOND * count for count in (48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1))
_TRIPLET_VALUES = tuple(_QUARTER // 24 * count for count in (16, 8, 4, 2, 1))
_GOOD_FIT = 0.5


def on_its_pulse(piece: Piece) -> Piece:
    """Rescales time so that a quarter is the pulse that the notes keep, and the tempo so that it sounds the same.

    The JSB files need this: their headers say 100 ticks a quarter, and their notes keep 120.
    """
    stretch = _QUARTER / _pulse(np.unique(piece.start)[:256])
    tempos = {0: DEFAULT_TEMPO} | dict(piece.arrangement.tempos)
    arrangement = dataclasses.replace(
        piece.arrangement,
        tempos=tuple((round(tick * stretch), round(tempo / stretch)) for tick, tempo in sorted(tempos.items())),
        time_signatures=tuple(
            (round(tick * stretch / _THIRTY_SECOND) * _THIRTY_SECOND, top, bottom)
            for tick, top, bottom in metres(piece.arrangement)
            if 32 % bottom == 0
        ),
    )
    start, end = (np.rint(ticks * stretch).astype(np.int64) for ticks in (piece.start, piece.end))
    return dataclasses.replace(piece, start=start, end=end, arrangement=arrangement)


def snap(start: Ints, end: Ints, barlines: Ints) -> tuple[Ints, Ints]:
    """Moves one staff's times to the simplest fitting division of each quarter. The last barline lies past them all."""
    edges = np.concatenate([*(np.arange(*bar, _QUARTER) for bar in itertools.pairwise(barlines)), barlines[-1:]])
    loose = np.mean(start % (_QUARTER // 48) == 0) < 0.8
    divisions = _divisions(start, edges, _LOOSE_COST_FACTOR if loose else 1)
    new_start = _nearest(_grid(edges, divisions), start)

    # Players let go a little early or late, which is not a rest or an overlap to write down.
    following = _nearest(np.unique(new_start), end)
    legato = np.abs(following - end) <= np.minimum(0.3 * (end - start), _QUARTER / 2)
    points = _grid(edges, np.maximum(divisions, np.where(divisions == 3, 3, 2 if loose else 4)))
    shortest = points[np.searchsorted(points, new_start, "right")]
    return new_start, np.maximum(np.where(legato, following, _nearest(points, end)), shortest)


def split_into_values(start: int, end: int, beats: Ints) -> list[int]:
    """Lengths that can each be one note, and that show the beats. All times are snapped, and count from the barline."""
    cuts = {start, end}
    if start not in beats:
        cuts.update(beats[beats > start][:1].tolist())
    if start % _THIRTY_SECOND:
        cuts.add(start - start % _QUARTER + _QUARTER)
    if end % _THIRTY_SECOND:
        cuts.add(end - end % _QUARTER)
    lengths = []
    for left, right in itertools.pairwise(sorted(cut for cut in cuts if start <= cut <= end)):
        values = _TRIPLET_VALUES if left % _THIRTY_SECOND or right % _THIRTY_SECOND else _PLAIN_VALUES
        while left < right:
            fitting = [value for value in values if left + value <= right]
            lengths.append(next((v for v in fitting if left + v == right or left + v in beats), fitting[0]))
            left += lengths[-1]
    return lengths


def _pulse(onsets: Ints) -> int:
    def fit(periods: np.ndarray) -> np.ndarray:
        return np.cos(2 * np.pi * onsets[None] / periods[:, None]).mean(axis=1)

    if len(onsets) < 8 or fit(_QUARTER / np.array([1, 2, 3, 4, 6, 8, 12, 16])).max() >= _GOOD_FIT:
        return _QUARTER
    candidates = np.arange(round(_QUARTER / 2**0.5), round(_QUARTER * 2**0.5))
    fits = np.mean([fit(candidates / division) for division in (1, 2, 4)], axis=0)
    return int(candidates[fits.argmax()]) if fits.max() >= _GOOD_FIT else _QUARTER


def _divisions(start: Ints, edges: Ints, cost_factor: float) -> Ints:
    choices = np.array(list(_DIVISION_COSTS))
    cell = np.searchsorted(edges, start, "right") - 1
    steps = (start - edges[cell])[:, None] / _QUARTER * choices[None]
    cost = np.zeros((len(edges) - 1, len(choices)))
    np.maximum.at(cost, cell, np.abs(steps - np.rint(steps)) / choices[None])
    cost += cost_factor * np.array([list(_DIVISION_COSTS.values())])
    # A triplet does not fit the part of a quarter that ends a bar of 3/8.
    cost[np.ix_(np.diff(edges) < _QUARTER, choices % 3 == 0)] = np.inf
    return choices[cost.argmin(axis=1)]


def _grid(edges: Ints, divisions: Ints) -> Ints:
    cells = zip(edges[:-1], edges[1:], _QUARTER // divisions, strict=True)
    return np.concatenate([*(np.arange(*cell) for cell in cells), edges[-1:]])


def _nearest(points: Ints, ticks: Ints) -> Ints:
    return points[np.searchsorted((points[:-1] + points[1:]) / 2, ticks)]
