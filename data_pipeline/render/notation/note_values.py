"""From played times to written ones: finding the pulse, and snapping to a grid."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece
from data_pipeline.music.timing import metres, tempo_map

_QUARTER = TICKS_PER_QUARTER
_THIRTY_SECOND = _QUARTER // 8
# How much closer, in quarters, a finer division of the quarter has to be before it is worth reading.
_DIVISION_COSTS = {1: 0, 2: 0.01, 4: 0.03, 3: 0.045, 6: 0.07, 8: 0.075, 12: 0.14, 16: 0.15}
# What a division costs for each repeated note that it puts on the one before, unless they are nearly a double.
_MERGING_COST, _NEARLY_A_DOUBLE = 0.05, _QUARTER // 24
_LOOSE_COST_FACTOR = 2.5
# Repeated notes that still fall together are set apart on at least this division of the quarter.
_FINE_DIVISION = 12
# The divisions of a quarter that exact times may keep, and how many ticks rounding may have moved such a time.
_EXACT_DIVISIONS = (*range(1, 25), 28, 30, 32, 36, 40, 48, 56, 60)
_ROUNDING = 1.5
_GOOD_FIT = 0.5
_DETACHED_SHARE, _FEWEST_DETACHED = 0.25, 4


def on_its_pulse(piece: Piece) -> Piece:
    """Rescales time so that a quarter is the pulse that the notes keep, and the tempo so that it sounds the same.

    The JSB files need this: their headers say 100 ticks a quarter, and their notes keep 120.
    """
    given = piece.arrangement
    stretch = 1 if is_a_score(given.spellings) else _QUARTER / _pulse(np.unique(piece.start)[:256])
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
        tempos=tuple((round(tick * stretch), round(tempo / stretch)) for tick, tempo in tempo_map(given)),
        time_signatures=time_signatures,
        key_signatures=stretched(given.key_signatures, "tick"),
        chord_symbols=stretched(given.chord_symbols, "tick"),
        lyrics=stretched(given.lyrics, "tick"),
        markers=stretched(given.markers, "tick"),
        bends=stretched(given.bends, "start", "offset"),
        expressions=stretched(given.expressions, "start", "offset"),
        events=stretched(given.events, "tick"),
        fermatas=stretched(given.fermatas, "tick"),
        repeats=stretched(given.repeats, "start", "again", "length"),
    )
    start, end = (np.rint(ticks * stretch).astype(np.int64) for ticks in (piece.start, piece.end))
    return dataclasses.replace(piece, start=start, end=end, arrangement=arrangement)


def has_written_times(piece: Piece) -> bool:
    """Returns whether a piece comes from a score, or has every time on a sixty-fourth or a triplet thirty-second.

    A sequencer that detaches its notes may leave gaps of those values too, so many such gaps speak against it.
    """
    if is_a_score(piece.arrangement.spellings):
        return True
    times = np.append(piece.start, piece.end)
    is_exact = (times % (_QUARTER // 16) == 0) | (times % (_QUARTER // 12) == 0)
    has_plain_start = _is_plain(piece.start) & (piece.end - piece.start > _QUARTER // 4)
    is_detached = has_plain_start & ~_is_plain(piece.end) & ~np.isin(piece.end, piece.start)
    return bool(is_exact.all() and is_detached.sum() < max(_DETACHED_SHARE * len(piece), _FEWEST_DETACHED))


def snap(
    start: Ints,
    end: Ints,
    barlines: Ints,
    downbeats: Ints | None = None,
    written: bool = False,
    pitch: Ints | None = None,
) -> tuple[Ints, Ints]:
    """Moves one staff's times to the simplest fitting division of each quarter. The last barline lies past them all.

    Exact tuplets and short values stay. So does every rest, if the times look written or `written` says that they are.
    `downbeats` are the ticks from which each bar's quarters count, by default its barline.
    Notes of one `pitch` each get a start of their own, and end by the next one's.
    """
    earlier, later = repeated_notes(np.arange(len(start)) if pitch is None else pitch, start)
    bars = list(zip(barlines if downbeats is None else downbeats, itertools.pairwise(barlines), strict=False))
    quarters = [np.arange(left - (left - downbeat) % _QUARTER, right, _QUARTER) for downbeat, (left, right) in bars]
    origins = np.concatenate(quarters)
    edges = np.append(np.maximum(origins, np.repeat(barlines[:-1], [len(bar) for bar in quarters])), barlines[-1])

    onsets = np.unique(start)
    loose = np.mean(start % (_QUARTER // 48) == 0) < 0.8
    divisions = _likely_divisions(onsets, (start[earlier], start[later]), edges, origins, loose)
    exact = _exact_divisions(onsets, edges, origins)
    # One note can fall on a fine grid by chance. A run of them cannot.
    is_run = (exact > 0) & (np.bincount(_cell(edges, onsets), minlength=len(exact)) >= 0.4 * exact)
    divisions = np.where(is_run, exact, divisions)
    as_written = np.zeros(len(divisions), bool)
    if written or _looks_written(start, end, edges, is_run):
        exact = _exact_divisions(np.union1d(start, end), edges, origins)
        divisions, as_written = np.where(exact > 0, exact, divisions), exact > 0
    new_start = _nearest(_grid(edges, origins, divisions), start)
    if (new_start[earlier] == new_start[later]).any():
        doublings = np.ceil(np.log2(_FINE_DIVISION / divisions)).clip(0).astype(np.int64)
        new_start = _set_apart(start, new_start, earlier, later, _grid(edges, origins, divisions * 2**doublings))

    # Players let go a little early or late, which is not a rest or an overlap to write down.
    following = _nearest(np.unique(new_start), end)
    legato = np.abs(following - end) <= np.minimum(0.3 * (end - start), _QUARTER / 2)
    legato &= _latest_end(new_start, end, following) > end
    points = _grid(edges, origins, np.where(divisions > 2, divisions, 2 if loose else 4))
    shortest = points[np.searchsorted(points, new_start, "right")]
    new_end = np.where(legato & ~as_written[_cell(edges, end)], following, _nearest(points, end))
    new_end = np.maximum(new_end, shortest)
    new_end[earlier] = np.minimum(new_end[earlier], new_start[later])
    return new_start, new_end


def repeated_notes(pitch: Ints, start: Ints) -> tuple[Ints, Ints]:
    """Returns the indices of each note and of the next one of its pitch. The pairs of a pitch are in order of time."""
    order = np.lexsort((start, pitch))
    is_repeated = np.diff(pitch[order]) == 0
    return order[:-1][is_repeated], order[1:][is_repeated]


def _set_apart(played: Ints, snapped: Ints, earlier: Ints, later: Ints, fine_points: Ints) -> Ints:
    """Returns the snapped starts, with the repeated notes that fell together on finer points and in their order."""
    start, is_merged = snapped.copy(), snapped[earlier] == snapped[later]
    merged = np.union1d(earlier[is_merged], later[is_merged])
    start[merged] = _nearest(fine_points, played[merged])
    for first, second in zip(earlier.tolist(), later.tolist(), strict=True):
        if start[second] <= start[first]:
            start[second] = fine_points[np.searchsorted(fine_points, start[first], "right")]
    return start


def _is_plain(ticks: Ints) -> Mask:
    """Returns a mask of the times that lie on a sixteenth or a triplet eighth."""
    return (ticks % (_QUARTER // 4) == 0) | (ticks % (_QUARTER // 3) == 0)


def _latest_end(start: Ints, end: Ints, onsets: Ints) -> Ints:
    """Returns when the last of the notes ends that start at each of these onsets."""
    order = np.lexsort((end, start))
    return end[order][np.searchsorted(start[order], onsets, "right") - 1]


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


def _likely_divisions(onsets: Ints, repeats: tuple[Ints, Ints], edges: Ints, origins: Ints, loose: bool) -> Ints:
    """Returns for each quarter the division that best weighs being near the onsets against being simple.

    `repeats` are the starts of each note and of the next one of its pitch.
    """
    choices = np.array(list(_DIVISION_COSTS))
    cost = np.array([list(_DIVISION_COSTS.values())]) + _MERGING_COST * _merges(*repeats, edges, origins, choices)
    if loose:
        cost *= _LOOSE_COST_FACTOR
    cost += _misses(onsets, edges, origins, choices) / _QUARTER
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


def _merges(earlier: Ints, later: Ints, edges: Ints, origins: Ints, divisions: Ints) -> Ints:
    """Returns [quarters, divisions]: how many of each quarter's pairs of ticks a division rounds to one time."""
    origin = origins[cell := _cell(edges, later)]
    first, second = (np.rint((ticks - origin)[:, None] / _QUARTER * divisions[None]) for ticks in (earlier, later))
    merges = np.zeros((len(origins), len(divisions)), np.int64)
    np.add.at(merges, cell, (first == second) & (later - earlier >= _NEARLY_A_DOUBLE)[:, None])
    return merges


def _cell(edges: Ints, ticks: Ints) -> Ints:
    return np.searchsorted(edges[:-1], ticks, "right") - 1


def _grid(edges: Ints, origins: Ints, divisions: Ints) -> Ints:
    cell = np.repeat(np.arange(len(origins)), divisions)
    step = np.arange(len(cell)) - np.searchsorted(cell, cell)
    points = origins[cell] + np.rint(step * _QUARTER / divisions[cell]).astype(np.int64)
    return np.union1d(edges, points[(points > edges[cell]) & (points < edges[cell + 1])])


def _nearest(points: Ints, ticks: Ints) -> Ints:
    return points[np.searchsorted((points[:-1] + points[1:]) / 2, ticks)]
