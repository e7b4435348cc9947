"""From played times to written ones: finding the pulse, and snapping to a grid."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece
from data_pipeline.music.timing import Bar, _tempo_map, metres
from data_pipeline.render.notation.rhythm import note_values

_QUARTER = TICKS_PER_QUARTER
_THIRTY_SECOND = _QUARTER // 8
# How much closer, in quarters, a finer division of the quarter has to be before it is worth reading.
_DIVISION_COSTS = {1: 0, 2: 0.01, 4: 0.03, 3: 0.045, 6: 0.07, 8: 0.075}
_LOOSE_COST_FACTOR = 2.5
# The divisions of a quarter that exact times may keep, and how many ticks rounding may have moved such a time.
_EXACT_DIVISIONS = (*range(1, 25), 28, 30, 32, 36, 40, 48, 56, 60)
_ROUNDING = 1.5
_GOOD_FIT = 0.5


def on_its_pulse(piece: Piece) -> Piece:
    """Rescales time so that a quarter is the pulse that the notes keep, and the tempo so that it sounds the same.

    The JSB files need this: their headers say 100 ticks a quarter, and their notes keep 120.
    """
    given = piece.arrangement
    stretch = 1 if given.spellings else _QUARTER / _pulse(np.unique(piece.start)[:256])
    time_signatures = tuple(
        (round(tick * stretch / _THIRTY_SECOND) * _THIRTY_SECOND, top, bottom)
        for tick, top, bottom in metres(given)
        if 32 % bottom == 0
    )
    if stretch == 1:
        return dataclasses.replace(piece, arrangement=dataclasses.replace(given, time_signatures=time_signatures))

    def stretched(markings: tuple[Any, ...], *fields: str) -> tuple[Any, ...]:
        return tuple(mark._replace(**{f: round(getattr(mark, f) * stretch) for f in fields}) for mark in markings)

    arrangement = dataclasses.replace(
        given,
        tempos=tuple((round(tick * stretch), round(tempo / stretch)) for tick, tempo in _tempo_map(given)),
        time_signatures=time_signatures,
        key_signatures=stretched(given.key_signatures, "tick"),
        chord_symbols=stretched(given.chord_symbols, "tick"),
        lyrics=stretched(given.lyrics, "tick"),
        markers=stretched(given.markers, "tick"),
        bends=stretched(given.bends, "start", "offset"),
        expressions=stretched(given.expressions, "start", "offset"),
        events=stretched(given.events, "tick"),
    )
    start, end = (np.rint(ticks * stretch).astype(np.int64) for ticks in (piece.start, piece.end))
    return dataclasses.replace(piece, start=start, end=end, arrangement=arrangement)


def snap(
    start: Ints, end: Ints, barlines: Ints, downbeats: Ints | None = None, written: bool = False
) -> tuple[Ints, Ints]:
    """Moves one staff's times to the simplest fitting division of each quarter. The last barline lies past them all.

    Exact tuplets and short values stay. So does every rest, if the times look written or `written` says that they are.
    `downbeats` are the ticks from which each bar's quarters count, by default its barline.
    """
    bars = list(zip(barlines if downbeats is None else downbeats, itertools.pairwise(barlines), strict=False))
    quarters = [np.arange(left - (left - downbeat) % _QUARTER, right, _QUARTER) for downbeat, (left, right) in bars]
    origins = np.concatenate(quarters)
    edges = np.append(np.maximum(origins, np.repeat(barlines[:-1], [len(bar) for bar in quarters])), barlines[-1])

    onsets = np.unique(start)
    loose = np.mean(start % (_QUARTER // 48) == 0) < 0.8
    divisions = _likely_divisions(onsets, edges, origins, _LOOSE_COST_FACTOR if loose else 1)
    exact = _exact_divisions(onsets, edges, origins)
    # One note can fall on a fine grid by chance. A run of them cannot.
    is_run = (exact > 0) & (np.bincount(_cell(edges, onsets), minlength=len(exact)) >= 0.4 * exact)
    divisions = np.where(is_run, exact, divisions)
    as_written = np.zeros(len(divisions), bool)
    if written or _looks_written(start, end, edges, is_run):
        exact = _exact_divisions(np.union1d(start, end), edges, origins)
        divisions, as_written = np.where(exact > 0, exact, divisions), exact > 0
    new_start = _nearest(_grid(edges, origins, divisions), start)

    # Players let go a little early or late, which is not a rest or an overlap to write down.
    following = _nearest(np.unique(new_start), end)
    legato = np.abs(following - end) <= np.minimum(0.3 * (end - start), _QUARTER / 2)
    points = _grid(edges, origins, np.where(divisions > 2, divisions, 2 if loose else 4))
    shortest = points[np.searchsorted(points, new_start, "right")]
    new_end = np.where(legato & ~as_written[_cell(edges, end)], following, _nearest(points, end))
    return new_start, np.maximum(new_end, shortest)


def split_into_values(start: int, end: int, beats: Ints) -> list[int]:
    """Returns lengths that can each be one note and that show the beats. Times are snapped ticks from the barline."""
    beat = int(beats[1] - beats[0]) if len(beats) > 1 else _QUARTER
    units = 3 if beat % 9 == 0 else 1
    bar = Bar(0, end - end % -_QUARTER, 1, (units * len(beats), 4 * _QUARTER * units // beat))
    values = note_values(bar, sorted({0, start, end, bar.end}), [False] * 3)
    return [value.end - value.start for value in values if start <= value.start < end]


def _pulse(onsets: Ints) -> int:
    def fit(periods: np.ndarray) -> np.ndarray:
        return np.cos(2 * np.pi * onsets[None] / periods[:, None]).mean(axis=1)

    if len(onsets) < 8 or fit(_QUARTER / np.array([1, 2, 3, 4, 6, 8, 12, 16])).max() >= _GOOD_FIT:
        return _QUARTER
    candidates = np.arange(round(_QUARTER / 2**0.5), round(_QUARTER * 2**0.5))
    fits = np.mean([fit(candidates / division) for division in (1, 2, 4)], axis=0)
    return int(candidates[fits.argmax()]) if fits.max() >= _GOOD_FIT else _QUARTER


def _looks_written(start: Ints, end: Ints, edges: Ints, is_run: Mask) -> bool:
    """Returns whether notes start and end on ordinary divisions, and many end just as another starts."""
    times = np.append(start, end)
    ordinary = (times % (_QUARTER // 32) == 0) | (times % (_QUARTER // 12) == 0)
    ordinary |= is_run[_cell(edges, times)] & np.isin(times, start)
    return bool(ordinary.mean() >= 0.95 and np.isin(end, start).mean() >= 0.3)


def _likely_divisions(onsets: Ints, edges: Ints, origins: Ints, cost_factor: float) -> Ints:
    """Returns for each quarter the division that best weighs being near the onsets against being simple."""
    choices = np.array(list(_DIVISION_COSTS))
    cost = _misses(onsets, edges, origins, choices) / _QUARTER
    cost += cost_factor * np.array([list(_DIVISION_COSTS.values())])
    # A triplet does not fit the part of a quarter that ends a bar of 3/8.
    cost[np.ix_(np.diff(edges) < _QUARTER, choices % 3 == 0)] = np.inf
    return choices[cost.argmin(axis=1)]


def _exact_divisions(ticks: Ints, edges: Ints, origins: Ints) -> Ints:
    """Returns for each quarter the simplest division that all its ticks lie on, or 0."""
    choices = np.array(_EXACT_DIVISIONS)
    misses = _misses(ticks, edges, origins, choices)
    # A fine division may pass within rounding of a time that a finer one meets exactly.
    fits = np.where((misses <= 0.5).any(axis=1, keepdims=True), misses <= 0.5, misses <= _ROUNDING)
    return np.where(fits.any(axis=1), choices[fits.argmax(axis=1)], 0)


def _misses(ticks: Ints, edges: Ints, origins: Ints, divisions: Ints) -> np.ndarray:
    """Returns [quarters, divisions]: how far the worst of each quarter's ticks lies from each division, in ticks."""
    cell = _cell(edges, ticks)
    steps = (ticks - origins[cell])[:, None] / _QUARTER * divisions[None]
    misses = np.zeros((len(origins), len(divisions)))
    np.maximum.at(misses, cell, np.abs(steps - np.rint(steps)) * _QUARTER / divisions[None])
    return misses


def _cell(edges: Ints, ticks: Ints) -> Ints:
    return np.searchsorted(edges[:-1], ticks, "right") - 1


def _grid(edges: Ints, origins: Ints, divisions: Ints) -> Ints:
    cell = np.repeat(np.arange(len(origins)), divisions)
    step = np.arange(len(cell)) - np.searchsorted(cell, cell)
    points = origins[cell] + np.rint(step * _QUARTER / divisions[cell]).astype(np.int64)
    return np.union1d(edges, points[(points > edges[cell]) & (points < edges[cell + 1])])


def _nearest(points: Ints, ticks: Ints) -> Ints:
    return points[np.searchsorted((points[:-1] + points[1:]) / 2, ticks)]
