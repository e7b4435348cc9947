"""A piece laid out for reading: parts on staves, bars with one or two voices, and tied chords."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.timing import bar_starts, beat_starts
from data_pipeline.render.note_values import snap, split_into_values

_MIDDLE_C = 60
# In semitones: how far a staff reaches past the middle, and a range too wide for one staff.
_REACH, _WIDE = 6, 19
_LONGEST_BAR = 255 * 4 * TICKS_PER_QUARTER


class Head(NamedTuple):
    """One note head, and whether it is tied to the one before and the one after."""

    pitch: int
    tied_back: bool
    tied_on: bool


class Chord(NamedTuple):
    """Heads that share a written value, in ticks. Without heads it is a rest."""

    length: int
    heads: tuple[Head, ...]


class Staff(NamedTuple):
    """For each bar, its one or two voices, the upper first. Each voice fills its bar."""

    track: int
    treble: bool
    bars: list[list[list[Chord]]]


def lay_out(piece: Piece) -> tuple[Ints, list[Staff]]:
    """The barlines, the closing one included, and the staves from the top. Every note appears."""
    # Snapping may move a time on by most of a quarter, and its bar needs an end.
    reach = int(piece.end.max(initial=0)) + 2 * TICKS_PER_QUARTER
    barlines = bar_starts(piece.arrangement, reach + _LONGEST_BAR)
    barlines = barlines[: np.searchsorted(barlines, reach) + 1]
    snapped = [
        (track, piece.pitch[notes], *snap(piece.start[notes], piece.end[notes], barlines))
        for track in np.unique(piece.track).tolist()
        for notes in _share_out(piece, np.flatnonzero(piece.track == track))
    ]
    barlines = barlines[: np.searchsorted(barlines, max(end.max() for *_, end in snapped)) + 1]
    pulse = beat_starts(piece.arrangement, barlines[-1])
    beats = np.split(pulse, np.searchsorted(pulse, barlines[1:-1]))
    return barlines, [
        Staff(track, bool(np.median(pitch) >= _MIDDLE_C), _bars(barlines, beats, pitch, start, end))
        for track, pitch, start, end in snapped
    ]


def _share_out(piece: Piece, notes: Ints) -> list[Ints]:
    """A part gets one staff, or two if it has chords that fit neither clef or are full and wide."""
    pitch = piece.pitch[notes]
    above, below = _neighbours(pitch, piece.start[notes], piece.end[notes])
    low, middle, high = np.percentile(pitch, [5, 50, 95])
    if low < _MIDDLE_C - _REACH and high > _MIDDLE_C + _REACH and np.mean(above + below > 0) >= 0.2:
        middle = np.clip(middle, _MIDDLE_C, max(_MIDDLE_C, low + 12))
    elif high - low < _WIDE or np.mean(above + below) < 2:
        return [notes]
    # Near the middle, a note goes with its half of the chord, so that a tenor stays with the bass.
    upper = pitch >= middle + _REACH * np.sign(above - below)
    return [share for share in (notes[upper], notes[~upper]) if len(share)]


def _neighbours(pitch: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """How many notes sound above and below each one, half way through it."""
    above, below, time = np.zeros_like(pitch), np.zeros_like(pitch), (start + end) // 2
    for other in np.unique(pitch):
        begun, ended = (np.searchsorted(np.sort(ticks[pitch == other]), time, "right") for ticks in (start, end))
        above += (begun - ended) * (other > pitch)
        below += (begun - ended) * (other < pitch)
    return above, below


def _bars(barlines: Ints, beats: list[Ints], pitch: Ints, start: Ints, end: Ints) -> list[list[list[Chord]]]:
    on_top = _neighbours(pitch, start, end)[0] == 0
    notes = np.stack([pitch, start, end], -1)
    bars = []
    for (left, right), pulse in zip(itertools.pairwise(barlines.tolist()), beats, strict=True):
        here = (start < right) & (end > left)
        spans = np.unique(np.clip(notes[here, 1:], left, right), axis=0)
        independent = (spans[1:, 0] < spans[:-1, 1]).any()
        voices: list[NDArray[np.bool_]] = [here & on_top, here & ~on_top] if independent else [here]
        voices = [voice for voice in voices if voice.any()] or [here]
        bars.append(
            [_chords(notes[voice] - np.array([[0, left, left]]), right - left, pulse - left) for voice in voices]
        )
    return bars


def _chords(notes: Ints, bar_length: int, beats: Ints) -> list[Chord]:
    """Cuts a voice wherever one of its (pitch, start, end) begins or ends, and ties what goes on."""
    cuts = np.unique(np.clip([0, bar_length, *notes[:, 1:].ravel()], 0, bar_length)).tolist()
    rows, chords = sorted(notes.tolist()), []
    for left, right in itertools.pairwise(cuts):
        sounding = [(pitch, start, end) for pitch, start, end in rows if start <= left < end]
        for length in split_into_values(left, right, beats):
            heads = (Head(pitch, start < left, end > left + length) for pitch, start, end in sounding)
            chords.append(Chord(length, tuple(heads)))
            left += length
    return chords
