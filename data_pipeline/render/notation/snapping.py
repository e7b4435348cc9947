"""From played times to written ones: each quarter is divided as simply as its notes allow."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import Ints, Mask, Piece
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import EIGHTH, QUARTER, SHORTEST, SIXTEENTH, SIXTY_FOURTH

# How much closer, in quarters, a finer division of the quarter has to be before it is worth reading.
_DIVISION_COSTS = {1: 0, 2: 0.01, 4: 0.03, 3: 0.045, 6: 0.07, 8: 0.075, 12: 0.14, 16: 0.15}
# What a division costs for each repeated note that it puts on the one before, unless they are nearly a double.
_MERGING_COST, _NEARLY_A_DOUBLE = 0.05, QUARTER // 24
_LOOSE_COST_FACTOR = 2.5
# Repeated notes that still fall together are set apart on at least this division of the quarter.
_FINE_DIVISION = 12
# The divisions of a quarter that exact times may keep, and how many ticks rounding may have moved such a time.
_EXACT_DIVISIONS = (*range(1, 25), 28, 30, 32, 36, 40, 48, 56, 60)
_ROUNDING = 1.5
# So many gaps after notes show a sequencer that detaches them.
_DETACHED_SHARE, _FEWEST_DETACHED = 0.25, 4
# Playing is loose if less than this share of its onsets lies on a sequencer's grid.
_SEQUENCED_SHARE, _SEQUENCER_STEP = 0.8, QUARTER // 48
# One note can fall on a fine grid by chance. A run that fills this share of its steps cannot.
_RUN_SHARE = 0.4
# A note is legato if it ends within this share of its length from an onset.
_LEGATO_SHARE = 0.3
# Times look written if this share of them is ordinary, and this share of the notes ends at an onset.
_ORDINARY_SHARE, _JOINED_SHARE = 0.95, 0.3
_TRIPLET_EIGHTH, _TRIPLET_THIRTY_SECOND = QUARTER // 3, QUARTER // 12


def has_written_times(piece: Piece) -> bool:
    """Returns whether a piece comes from a score, or has every time on a sixty-fourth or a triplet thirty-second.

    A sequencer that detaches its notes may leave gaps of those values too, so many such gaps speak against it.
    """
    if is_a_score(piece.arrangement.spellings):
        return True
    times = np.append(piece.start, piece.end)
    is_exact = (times % SIXTY_FOURTH == 0) | (times % _TRIPLET_THIRTY_SECOND == 0)
    has_plain_start = _is_plain(piece.start) & (piece.end - piece.start > SIXTEENTH)
    is_detached = has_plain_start & ~_is_plain(piece.end) & ~np.isin(piece.end, piece.start)
    return bool(is_exact.all() and is_detached.sum() < max(_DETACHED_SHARE * len(piece), _FEWEST_DETACHED))


def snap(start: Ints, end: Ints, pitch: Ints, bars: Sequence[Bar], written: bool) -> tuple[Ints, Ints]:
    """Moves one staff's times to the simplest fitting division of each quarter. The bars reach past them all.

    Exact tuplets and short values stay. So does every rest, if the times look written or `written` says that they are.
    Notes of one pitch each get a start of their own, and end by the next one's.
    """
    earlier, later = _repeated_notes(pitch, start)
    barlines = np.array([0] + [bar.end for bar in bars])
    # Each quarter counts from its origin, and lies between two edges. A barline may cut it short.
    quarters = [np.arange(bar.start - bar.missing % QUARTER, bar.end, QUARTER) for bar in bars]
    origins = np.concatenate(quarters)
    edges = np.append(np.maximum(origins, np.repeat(barlines[:-1], [len(bar) for bar in quarters])), barlines[-1])

    onsets = np.unique(start)
    loose = np.mean(start % _SEQUENCER_STEP == 0) < _SEQUENCED_SHARE
    divisions = _likely_divisions(onsets, (start[earlier], start[later]), edges, origins, loose)
    exact = _exact_divisions(onsets, edges, origins)
    is_run = (exact > 0) & (np.bincount(_quarter_of(edges, onsets), minlength=len(exact)) >= _RUN_SHARE * exact)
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
    legato = np.abs(following - end) <= np.minimum(_LEGATO_SHARE * (end - start), EIGHTH)
    legato &= _latest_end(new_start, end, following) > end
    points = _grid(edges, origins, np.where(divisions > 2, divisions, 2 if loose else 4))
    shortest = points[np.searchsorted(points, new_start, "right")]
    new_end = np.where(legato & ~as_written[_quarter_of(edges, end)], following, _nearest(points, end))
    new_end = np.maximum(new_end, shortest)
    new_end[earlier] = np.minimum(new_end[earlier], new_start[later])
    return new_start, new_end


def _repeated_notes(pitch: Ints, start: Ints) -> tuple[Ints, Ints]:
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
    return (ticks % SIXTEENTH == 0) | (ticks % _TRIPLET_EIGHTH == 0)


def _latest_end(start: Ints, end: Ints, onsets: Ints) -> Ints:
    """Returns when the last of the notes ends that start at each of these onsets."""
    order = np.lexsort((end, start))
    return end[order][np.searchsorted(start[order], onsets, "right") - 1]


def _looks_written(start: Ints, end: Ints, edges: Ints, is_run: Mask) -> bool:
    """Returns whether notes start and end on ordinary divisions, and many end just as another starts."""
    times = np.append(start, end)
    ordinary = (times % SHORTEST == 0) | (times % _TRIPLET_THIRTY_SECOND == 0)
    ordinary |= is_run[_quarter_of(edges, times)] & np.isin(times, start)
    return bool(ordinary.mean() >= _ORDINARY_SHARE and np.isin(end, start).mean() >= _JOINED_SHARE)


def _likely_divisions(onsets: Ints, repeats: tuple[Ints, Ints], edges: Ints, origins: Ints, loose: bool) -> Ints:
    """Returns for each quarter the division that best weighs being near the onsets against being simple.

    `repeats` are the starts of each note and of the next one of its pitch.
    """
    choices = np.array(list(_DIVISION_COSTS))
    cost = np.array([list(_DIVISION_COSTS.values())]) + _MERGING_COST * _merges(*repeats, edges, origins, choices)
    if loose:
        cost *= _LOOSE_COST_FACTOR
    cost += _misses(onsets, edges, origins, choices) / QUARTER
    # A triplet does not fit the part of a quarter that ends a bar of 3/8.
    cost[np.ix_(np.diff(edges) < QUARTER, choices % 3 == 0)] = np.inf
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
    quarter = _quarter_of(edges, ticks)
    steps = (ticks - origins[quarter])[:, None] / QUARTER * divisions[None]
    misses = np.zeros((len(origins), len(divisions)))
    np.maximum.at(misses, quarter, np.abs(steps - np.rint(steps)) * QUARTER / divisions[None])
    return misses


def _merges(earlier: Ints, later: Ints, edges: Ints, origins: Ints, divisions: Ints) -> Ints:
    """Returns [quarters, divisions]: how many of each quarter's pairs of ticks a division rounds to one time."""
    origin = origins[quarter := _quarter_of(edges, later)]
    first, second = (np.rint((ticks - origin)[:, None] / QUARTER * divisions[None]) for ticks in (earlier, later))
    merges = np.zeros((len(origins), len(divisions)), np.int64)
    np.add.at(merges, quarter, (first == second) & (later - earlier >= _NEARLY_A_DOUBLE)[:, None])
    return merges


def _quarter_of(edges: Ints, ticks: Ints) -> Ints:
    return np.searchsorted(edges[:-1], ticks, "right") - 1


def _grid(edges: Ints, origins: Ints, divisions: Ints) -> Ints:
    quarter = np.repeat(np.arange(len(origins)), divisions)
    step = np.arange(len(quarter)) - np.searchsorted(quarter, quarter)
    points = origins[quarter] + np.rint(step * QUARTER / divisions[quarter]).astype(np.int64)
    return np.union1d(edges, points[(points > edges[quarter]) & (points < edges[quarter + 1])])


def _nearest(points: Ints, ticks: Ints) -> Ints:
    return points[np.searchsorted((points[:-1] + points[1:]) / 2, ticks)]
