"""A piece laid out for reading: its bars, the written times of its notes, and their staves."""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from data_pipeline.music.charts import end_of_drums
from data_pipeline.music.chord_symbols import room_for_chords
from data_pipeline.music.general_midi import KEYBOARDS, VOICES
from data_pipeline.music.overlaps import cut_at_restrikes, doubles
from data_pipeline.music.part_names import Player, players
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece, take
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.timing import Bar, opens_with_unmarked_upbeat, written_bars
from data_pipeline.render.notation.drum_rhythm import Stroke, written_strokes
from data_pipeline.render.notation.durations import THIRTY_SECOND
from data_pipeline.render.notation.score_order import in_band_order, score_order
from data_pipeline.render.notation.snapping import has_written_times, snap
from data_pipeline.render.notation.swing import Swings
from data_pipeline.render.notation.voices import neighbours

# In semitones: how far a staff reaches past the middle, and a range too wide for one staff.
_REACH, _WIDE = 6, 19
# Two staves need this share of the notes in chords. Full chords have this many notes beside each, on average.
_CHORD_SHARE, _FULL_CHORD = 0.2, 2
_STRING_SECTIONS = range(44, 52)


class Layout(NamedTuple):
    """`start` and `end` are the written times of the piece's notes, and `strokes` its drums.

    `parts` go downward, with each staff's notes.
    """

    bars: list[Bar]
    start: Ints
    end: Ints
    parts: list[tuple[Player, list[Ints]]]
    strokes: list[Stroke]


def lay_out_score(piece: Piece, repeat_signs: Collection[int] = (), swings: Swings = ()) -> Layout:
    """Returns the layout of all notes. An upbeat is an incomplete bar, and so is a last bar that makes up for it.

    A bar is divided at each tick of `repeat_signs`. A note ends where its part strikes its pitch again, and of two
    that are struck together only the longer is printed. The notes are even already, and the drums have the `swings`.
    """
    piece = cut_at_restrikes(piece)
    is_printed = ~doubles(piece)
    first_onset = min([int(piece.start.min()) if len(piece) else 0, *repeat_signs])
    last_sign, chords_end = max(repeat_signs, default=0), room_for_chords(piece.arrangement.chord_symbols)
    until = max(_latest_snapped_time(piece), end_of_drums(piece) + TICKS_PER_QUARTER, last_sign + 1, chords_end)
    bars = [
        share for bar in written_bars(piece.arrangement, until, first_onset) for share in _divided(bar, repeat_signs)
    ]
    printed, indices = take(piece, is_printed), np.flatnonzero(is_printed)
    parts = [
        (player, [indices[notes] for notes in staff_notes(printed, player)])
        for player in in_band_order(piece, players(piece))
    ]
    parts = [parts[index] for index in score_order(piece, [player for player, _ in parts])]
    start, end, written = piece.start.copy(), piece.end.copy(), has_written_times(piece)
    for notes in (notes for _, staves in parts for notes in staves):
        start[notes], end[notes] = snap(start[notes], end[notes], piece.pitch[notes], bars, written)
    strokes = written_strokes(piece.hits, bars, swings)

    last_end = max([int(end[is_printed].max(initial=0)), chords_end, *(stroke.tick + 1 for stroke in strokes[-1:])])
    bars = [bar for bar in bars if bar.start < max(last_end, last_sign)]
    if opens_with_unmarked_upbeat(piece.arrangement, first_onset):
        bars = _from_first_note(bars, min([*start[is_printed].tolist(), *(stroke.tick for stroke in strokes[:1])]))
    bars[-1] = _last_bar(bars, last_end)
    return Layout(bars, start, end, parts, strokes)


def _latest_snapped_time(piece: Piece) -> int:
    """Returns a tick that `snap` moves no note past, so that each has a bar to land in.

    Any time may move on by most of a quarter, and each repeat of a pitch may push the next one on by a short value.
    """
    order = np.lexsort((-piece.start, piece.pitch))
    repeats_to_come = np.arange(len(order)) - np.searchsorted(piece.pitch[order], piece.pitch[order])
    pushed = piece.start[order] + repeats_to_come * THIRTY_SECOND
    return int(max(pushed.max(initial=0), piece.end.max(initial=0))) + 2 * TICKS_PER_QUARTER


def _divided(bar: Bar, ticks: Collection[int]) -> list[Bar]:
    """Returns a bar cut at any of these ticks. What follows a cut is an upbeat."""
    edges = sorted({bar.start, bar.end, *(tick for tick in ticks if bar.start < tick < bar.end)})
    return [
        bar._replace(start=start, end=end, missing=start - bar.downbeat) for start, end in itertools.pairwise(edges)
    ]


def staff_notes(piece: Piece, player: Player) -> list[Ints]:
    """Returns the notes of each staff. A lone track gets two if its chords fit neither clef or are full and wide."""
    notes, *others = (np.flatnonzero(piece.track == track) for track in player.tracks)
    if others or not any(player.program in family for family in (KEYBOARDS, VOICES, _STRING_SECTIONS)):
        return [notes, *others]
    pitch = piece.pitch[notes]
    above, below = neighbours(pitch, piece.start[notes], piece.end[notes])
    low, middle, high = np.percentile(pitch, [5, 50, 95])
    if low < MIDDLE_C - _REACH and high > MIDDLE_C + _REACH and np.mean(above + below > 0) >= _CHORD_SHARE:
        middle = np.clip(middle, MIDDLE_C, max(MIDDLE_C, low + 12))
    elif high - low < _WIDE or np.mean(above + below) < _FULL_CHORD:
        return [notes]
    # Near the middle, a note goes with its half of the chord, so that a tenor stays with the bass.
    upper = pitch >= middle + _REACH * np.sign(above - below)
    return [share for share in (notes[upper], notes[~upper]) if len(share)]


def _from_first_note(bars: list[Bar], tick: int) -> list[Bar]:
    """Cuts the silence off the first bar, but not out of a tuplet."""
    if tick >= bars[0].end:
        return bars[1:]
    if tick % THIRTY_SECOND:
        tick -= tick % TICKS_PER_QUARTER
    return [bars[0]._replace(start=tick, missing=tick), *bars[1:]]


def _last_bar(bars: list[Bar], last_tick: int) -> Bar:
    """Returns the last bar, as a short one that makes up for the opening upbeat if its notes or its metre allow."""
    first, last = bars[0], bars[-1]
    if last is first or not first.missing or last.missing:
        return last
    if bars[-2].metre == first.metre and last.end - last.start == first.missing:
        return last._replace(metre=first.metre)
    if last.metre == first.metre and last_tick <= last.start + first.missing < last.end:
        return last._replace(end=last.start + first.missing)
    return last
