"""Cuts a piece into stretches of one chord within one bar, and lays a figure over each. Times are quantised ticks."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.pieces import Piece, take
from data_pipeline.music.progressions import Progression
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.figures import (
    LEFT,
    RIGHT,
    Figure,
    Stroke,
    held_chord,
    onsets_of,
    strokes_of,
)
from data_pipeline.requests.outer_lines import outer_line

_STRAIN_BARS, _PHRASE_BARS = 8, 4


class Stretch(NamedTuple):
    """The time for which one chord stands within one bar.

    Attributes:
      tones, bass: a bit for each of the chord's pitch classes, and its lowest class.
      is_change: the chord is new here.
      is_held: the figure gives way to one held chord, at a cadence or a fermata, or under an upbeat.
      lag: how long ago the same strain was first heard, or 0.
      tune: the notes of the top line that sound in it.
    """

    start: int
    end: int
    bar: Bar
    tones: int
    bass: int
    is_change: bool
    is_held: bool
    lag: int
    tune: Piece


def stretches_of(
    quantised: Piece,
    stated: Progression,
    found: Progression,
    span: tuple[int, int],
    tonic: int | None,
    pauses: Sequence[tuple[int, int]],
) -> list[Stretch]:
    """Returns the stretches to accompany, in order.

    Args:
      quantised: the music that is kept.
      stated: its chords, which stand even where it rests.
      found: chords for the other bars that have notes.
      span: the stretches lie within this. The music ends where it does, or else later.
      tonic: the pitch class of the key.
      pauses: the start and end of each fermata.
    """
    tune, chords = take(quantised, outer_line(quantised, "top")), stated.over(found)
    last_tick = max(span[1], int(quantised.end.max()))
    bars = bars_of(quantised, last_tick)
    cadences, stretches = {*_cadence_bars(tune, bars, chords, tonic), bars[-1]}, list[Stretch]()
    for bar, lag in zip(bars, _lags(tune, bars, chords), strict=True):
        changes = [bar.start, *chords.start[(bar.start < chords.start) & (chords.start < bar.end)].tolist()]
        held_from = max(changes[-1], _arrival(tune, bar, last_tick)) if bar in cadences else bar.end
        cuts = np.clip([*changes, held_from, *itertools.chain(*pauses), bar.end], bar.start, bar.end)
        for start, end in itertools.pairwise(np.unique(cuts.clip(*span)).tolist()):
            row, is_upbeat = np.searchsorted(chords.start, start, "right") - 1, bar.number == 0
            is_idle = is_upbeat or not len(_sounding(quantised, bar.start, bar.end))
            if row < 0 or not chords.tones[row] or (is_upbeat and end - start < bar.beat):
                continue
            if is_idle and not stated.tones_at(np.array([start]))[0]:
                continue
            chord = int(chords.tones[row]), int(chords.bass[row])
            goes_on = any((last.end, last.tones, last.bass) == (start, *chord) for last in stretches[-1:])
            is_held = is_upbeat or start >= held_from or any(begins <= start < ends for begins, ends in pauses)
            stretches.append(Stretch(start, end, bar, *chord, not goes_on, is_held, lag, _sounding(tune, start, end)))
    return stretches


def strokes_in(stretch: Stretch, figure: Figure) -> Figure:
    """Returns the part of a figure that falls in a stretch, at the piece's times.

    A new chord opens with its bass, notes that are held into it are struck again, and the right hand never misses it.
    """
    start, end, bar = stretch.start, stretch.end, stretch.bar
    bass, *chord = held_chord(start, end)
    chord = chord if strokes_of(figure, RIGHT) else []
    if stretch.is_held:
        return bass, *chord
    strokes = _between(figure, bar.downbeat, start, end)
    if start > bar.downbeat:
        afresh = _between(figure, start, start, end)
        if 2 * (start - bar.downbeat) == bar.full_length and onsets_of(afresh) == onsets_of(strokes):
            strokes = afresh
        if (first := min([end, *onsets_of(strokes_of(strokes, LEFT))])) > start:
            strokes.append(bass._replace(end=first))
    left = sorted(strokes_of(strokes, LEFT), key=lambda stroke: (stroke.start, stroke.height))
    # The fifth in the bass would be a poor way to leave a chord early.
    if (stretch.is_change or end < bar.end) and left and left[0].height % 12:
        strokes[strokes.index(left[0])] = left[0]._replace(height=0, is_passing=False)
    return tuple(sorted(strokes if strokes_of(strokes, RIGHT) else strokes + chord))


def _between(figure: Figure, barline: int, start: int, end: int) -> list[Stroke]:
    """Returns the strokes of a figure that begins at `barline`, cut to the time from `start` to `end`."""
    cut = (s._replace(start=max(barline + s.start, start), end=min(barline + s.end, end)) for s in figure)
    return [stroke for stroke in cut if stroke.start < stroke.end]


def _sounding(piece: Piece, start: int, end: int) -> Piece:
    return take(piece, (piece.start < end) & (piece.end > start))


def _cadence_bars(tune: Piece, bars: Sequence[Bar], chords: Progression, tonic: int | None) -> Iterator[Bar]:
    """Yields each bar that ends a strain: eight bars, or as many more as it takes to reach a long note or the tonic."""
    onsets, last = np.unique(tune.start), 0
    waits = np.diff(onsets, append=tune.end.max())
    for bar in bars:
        count, own = bar.number - last, waits[(onsets < bar.end) & (onsets + waits > bar.start)]
        bass = chords.bass[chords.start < bar.end][-1:].tolist()
        rests = own.max(initial=0) >= max(1.5 * np.median(waits), min(bar.beat, bar.full_length // 4))
        is_due = count % _PHRASE_BARS == 0 and (rests or bass == [tonic])
        if count >= _STRAIN_BARS and (is_due or own.max(initial=0) >= bar.full_length):
            last = bar.number
            yield bar


def _arrival(tune: Piece, bar: Bar, last_tick: int) -> int:
    """Returns where a cadence comes to rest: on its bar's middle beat if the tune strikes that, else on the first."""
    middle = bar.downbeat + bar.full_length // 2
    is_a_beat = bar.full_length // 2 % bar.beat == 0
    return middle if is_a_beat and middle in tune.start and middle < min(bar.end, last_tick) else bar.start


def _lags(tune: Piece, bars: Sequence[Bar], chords: Progression) -> list[int]:
    """Returns for each bar the time since it was first heard with the same chords and the same bar before or after."""

    def content(bar: Bar) -> bytes:
        notes = take(tune, (bar.start <= tune.start) & (tune.start < bar.end))
        harmony = chords.tones_at(np.arange(bar.start, bar.end, bar.beat))
        return np.concatenate([np.sort((notes.start - bar.start) * 128 + notes.pitch), harmony]).tobytes()

    first_heard: dict[tuple[bytes, bytes], int] = {}
    origin = list(range(len(bars)))
    for number, pair in enumerate(itertools.pairwise(map(content, bars))):
        if (first := first_heard.setdefault(pair, number)) < number:
            origin[number + 1] = origin[first + 1]
            origin[number] = origin[first] if origin[number] == number else origin[number]
    return [bar.start - bars[first].start for bar, first in zip(bars, origin, strict=True)]
