"""Finds the sections of a song that marks none, from its repeats and the likeness of its bars."""

import collections
import itertools
import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.song_bars import LEEWAY
from data_pipeline.music.timing import Bar

_SIXTEENTH = TICKS_PER_QUARTER // 4
# A return is looked for this many bars back, and told by this many of its opening bars.
_FARTHEST, _OPENING = 64, 4
_USUAL_BARS = 8
# What a section of so many bars costs, against the evidence for a boundary, which is 1 for a plain return.
_COSTS = {_USUAL_BARS: 0.0, 4: 1.05, 12: 1.1, 10: 1.1, 6: 1.2}
_COST_OF_AN_ODD_LENGTH, _LONGEST = 1.5, 14
# Twelve bars are usual where they go round, as a blues does.
_BLUES, _COST_OF_A_BLUES = 12, 0.1
# An opening is often short, and a last section often has a bar or two more for its final chord.
_COSTS_OF_THE_FIRST = _COSTS | {2: 1.05, 1: 1.2}
_COSTS_OF_THE_LAST = _COSTS | {9: 0.1, 10: 0.3, 7: 0.3, 11: 0.6}
# Where a return ends says less than where it starts, since its last bars often differ.
_WEIGHT_OF_AN_END = 0.3
_EVIDENCE_OF_A_REPEAT_SIGN = 1.2
# The likeness from which two sections are the same music.
_THE_SAME = 0.6


class BarContents(NamedTuple):
    """What is compared of a bar.

    Attributes:
      notes: the track, sixteenth and pitch of each note. Hits count where a piece has nothing else.
      harmony: the chord on each beat, or without symbols the pitch classes of each half.
      tracks: those that start a note.
    """

    notes: frozenset[tuple[int, int, int]]
    harmony: frozenset[tuple[int, str | int]]
    tracks: frozenset[int]


def contents_of(piece: Piece, bars: Sequence[Bar]) -> list[BarContents]:
    """Returns the contents of each of these bars."""
    rows = np.stack([piece.track, piece.start, piece.pitch], 1).tolist()
    rows = rows or [[0, hit.tick, hit.key] for hit in piece.hits]
    notes: dict[int, set[tuple[int, int, int]]] = collections.defaultdict(set)
    for (track, start, pitch), index in zip(rows, bar_indices(bars, [row[1] for row in rows]).tolist(), strict=True):
        notes[index].add((track, round((start - bars[index].start) / _SIXTEENTH), pitch))
    symbols = sorted(piece.arrangement.chord_symbols)
    changes = np.array([tick for tick, _ in symbols])
    contents = []
    for index, bar in enumerate(bars):
        harmony: set[tuple[int, str | int]]
        if symbols:
            in_force = np.searchsorted(changes, np.arange(bar.start, bar.end, bar.beat) + LEEWAY, "right") - 1
            harmony = {(beat, symbols[symbol].text) for beat, symbol in enumerate(in_force.tolist()) if symbol >= 0}
        else:
            harmony = {(2 * place * _SIXTEENTH // bar.full_length, pitch % 12) for _, place, pitch in notes[index]}
        tracks = frozenset(track for track, *_ in notes[index])
        contents.append(BarContents(frozenset(notes[index]), frozenset(harmony), tracks))
    return contents


def bar_indices(bars: Sequence[Bar], ticks: Sequence[int] | Ints) -> Ints:
    """Returns the index of the bar in which each tick is meant, or -1 before the first."""
    return np.searchsorted([bar.start - LEEWAY for bar in bars], ticks, "right") - 1


def find_section_starts(contents: Sequence[BarContents], repeated_from: Sequence[int] = ()) -> list[int]:
    """Returns the first bar of each section, from 0. `repeated_from` are bars at which a repeat sign stands.

    Sections have eight bars, unless music returns or parts come and go in another place.
    """
    count = len(contents)
    evidence = np.maximum(_returns(contents), _changes_of_parts(contents))
    evidence[[bar for bar in repeated_from if 0 <= bar < count]] = _EVIDENCE_OF_A_REPEAT_SIGN
    goes_round = _goes_round(contents)
    best, previous = np.full(count + 1, -np.inf), np.zeros(count + 1, int)
    best[0] = 0
    for end in range(1, count + 1):
        for start in range(max(end - _LONGEST, 0), end):
            costs = _COSTS_OF_THE_LAST if end == count else _COSTS if start else _COSTS_OF_THE_FIRST
            cost = costs.get(end - start, _COST_OF_AN_ODD_LENGTH)
            if start in goes_round and (end - start == _BLUES or (end == count and end - start > _BLUES)):
                cost = _COST_OF_A_BLUES
            if (score := best[start] + (evidence[start] if start else 0) - cost) > best[end]:
                best[end], previous[end] = score, start
    starts = [int(previous[count])]
    while starts[-1]:
        starts.append(int(previous[starts[-1]]))
    return starts[::-1]


def find_letters(sections: Sequence[Sequence[BarContents]]) -> list[str]:
    """Returns a letter for each section, which is that of an earlier one with much the same music."""
    themes: list[Sequence[BarContents]] = []
    letters = []
    for bars in sections:
        recent = range(len(themes))[-len(string.ascii_uppercase) :]
        likeness = {theme: _likeness_of_sections(bars, themes[theme]) for theme in recent}
        theme = max(likeness, key=likeness.__getitem__, default=0)
        if likeness.get(theme, 0) < _THE_SAME:
            theme = len(themes)
            themes.append(bars)
        letters.append(letter_of(theme))
    return letters


def fullness_of(bars: Sequence[BarContents]) -> tuple[int, float]:
    """Returns what orders sections from plain to full: how many parts play, and then how high."""
    pitches = [pitch for bar in bars for *_, pitch in bar.notes]
    return round(np.mean([len(bar.tracks) for bar in bars])), float(np.mean(pitches or [0]))


def letter_of(theme: int) -> str:
    """Returns A to Z, then AA to ZZ, and so on."""
    turn, place = divmod(theme, len(string.ascii_uppercase))
    return string.ascii_uppercase[place] * (turn + 1)


def _returns(contents: Sequence[BarContents]) -> NDArray[np.float64]:
    """Returns for each bar how plainly a passage that is also played elsewhere starts or ends there, from 0 to 1."""
    evidence = np.zeros(len(contents))
    for lag in range(_OPENING, min(_FARTHEST, len(contents) - _OPENING) + 1, 2):
        alike = np.pad(list(map(_likeness, contents, contents[lag:])), _OPENING)
        means = np.convolve(alike, np.ones(_OPENING) / _OPENING, "valid")
        after, before = means[_OPENING:], means[:-_OPENING]
        # A passage that begins a bar before its likeness does would otherwise score nearly as well.
        step = np.diff(alike)[_OPENING - 1 :][: len(after)]
        opens = np.minimum(after - before, step + 1 / _OPENING)
        closes = _WEIGHT_OF_AN_END * (before - after)
        edges = np.maximum(np.where(after >= _THE_SAME, opens, 0), np.where(before >= _THE_SAME, closes, 0))
        evidence[:-lag] = np.maximum(evidence[:-lag], edges[:-1])
        evidence[lag:] = np.maximum(evidence[lag:], edges[:-1])
        evidence[-lag] = max(evidence[-lag], edges[-1])
    return evidence


def _goes_round(contents: Sequence[BarContents]) -> set[int]:
    """Returns the bars from which twelve are much like the twelve before or after, or are all there are."""
    if len(contents) < 2 * _BLUES:
        return {0} if len(contents) <= _LONGEST else set()
    harmonies = [bar.harmony for bar in contents]
    alike = list(map(_overlap, harmonies, harmonies[_BLUES:]))
    # Two chords that alternate are alike after twelve bars too, but then also after eight.
    sooner = list(map(_overlap, harmonies, harmonies[_USUAL_BARS:]))
    means, rivals = (np.convolve(each[: len(alike)], np.ones(_BLUES) / _BLUES, "valid") for each in (alike, sooner))
    firsts = np.flatnonzero((means >= _THE_SAME) & (means > rivals))
    return {*firsts.tolist(), *(firsts + _BLUES).tolist()}


def _changes_of_parts(contents: Sequence[BarContents]) -> NDArray[np.float64]:
    """Returns for each bar how much the parts that play from there on differ from those before, from 0 to 1."""
    evidence = np.zeros(len(contents))
    for index in range(2, len(contents) - 1):
        before, after = (contents[first].tracks | contents[first + 1].tracks for first in (index - 2, index))
        if contents[index].tracks - before or contents[index - 1].tracks - after:
            evidence[index] = 1 - _overlap(before, after)
    return evidence


def _likeness_of_sections(one: Sequence[BarContents], other: Sequence[BarContents]) -> float:
    """Compares them bar by bar. One that is half as long as the other is not the same."""
    if 2 * min(len(one), len(other)) <= max(len(one), len(other)):
        return 0
    return float(np.mean(list(itertools.starmap(_likeness, zip(one, other, strict=False)))))


def _likeness(one: BarContents, other: BarContents) -> float:
    harmony = _overlap(one.harmony, other.harmony)
    return (harmony + _overlap(one.notes, other.notes)) / 2 if one.notes or other.notes else harmony


def _overlap(one: frozenset[object], other: frozenset[object]) -> float:
    """Returns the intersection over the union, and 1 for two empty sets."""
    shared = len(one & other)
    return shared / (len(one) + len(other) - shared) if one or other else 1
