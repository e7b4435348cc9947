"""Finds the pulse that a piece's notes keep, where its file states another."""

import dataclasses
from typing import Any

import numpy as np

from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import Ints, Piece
from data_pipeline.music.timing import metres, tempo_map
from data_pipeline.render.notation.durations import QUARTER, THIRTY_SECOND

_FEWEST_ONSETS, _MOST_ONSETS = 8, 256
# Onsets fit a period by 1 if all lie on its multiples, and by about 0 if they lie anywhere.
_GOOD_FIT = 0.5
_USUAL_DIVISIONS = np.array([1, 2, 3, 4, 6, 8, 12, 16])


def on_its_pulse(piece: Piece) -> Piece:
    """Rescales time so that a quarter is the pulse that the notes keep, and the tempo so that it sounds the same.

    The JSB files need this: their headers say 100 ticks a quarter, and their notes keep 120.
    """
    given = piece.arrangement
    stretch = 1 if is_a_score(given.spellings) else QUARTER / _pulse(np.unique(piece.start)[:_MOST_ONSETS])
    time_signatures = tuple(
        (round(tick * stretch / THIRTY_SECOND) * THIRTY_SECOND, top, bottom)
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
        hits=stretched(given.hits, "tick", "length"),
        fermatas=stretched(given.fermatas, "tick"),
        repeats=stretched(given.repeats, "start", "again", "length"),
    )
    start, end = (np.rint(ticks * stretch).astype(np.int64) for ticks in (piece.start, piece.end))
    return dataclasses.replace(piece, start=start, end=end, arrangement=arrangement)


def _pulse(onsets: Ints) -> int:
    """Returns the ticks in the quarter that the onsets keep, within a factor of 1.41 of the usual number."""

    def fit(periods: np.ndarray) -> np.ndarray:
        return np.cos(2 * np.pi * onsets[None] / periods[:, None]).mean(axis=1)

    if len(onsets) < _FEWEST_ONSETS or fit(QUARTER / _USUAL_DIVISIONS).max() >= _GOOD_FIT:
        return QUARTER
    candidates = np.arange(round(QUARTER / 2**0.5), round(QUARTER * 2**0.5))
    fits = np.mean([fit(candidates / division) for division in (1, 2, 4)], axis=0)
    return int(candidates[fits.argmax()]) if fits.max() >= _GOOD_FIT else QUARTER
