"""Melodies with their chords: Nottingham's with those of each file's last track, and hymns with their harmony."""

import dataclasses
from typing import NamedTuple

import numpy as np

from data_pipeline import Piece
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.music.beat_grid import Stress, beat_grid
from data_pipeline.music.chord_finding import find_chord_symbols
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, take
from data_pipeline.music.progressions import Progression, classes_of
from data_pipeline.music.timing import metres
from data_pipeline.requests.chord_charts import progression_of
from data_pipeline.requests.outer_lines import outer_line

NO_TRIAD = -1
_FIRST_MINOR = 12
_EIGHTH = TICKS_PER_QUARTER // 2
_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
# The triad in each set of pitch classes that has a major or a minor one: its root, plus 12 if it is minor.
_TRIADS = {
    chord.tones: first_triad + root
    for suffix, first_triad in (("m7", _FIRST_MINOR), ("7", 0), ("m", _FIRST_MINOR), ("", 0))
    for root, name in enumerate(_NAMES)
    if (chord := parse_chord(name + suffix))
}


class LeadSheet(NamedTuple):
    """A melody with its barlines, and its chords. Nottingham's files keep only the first chord of each bar."""

    melody: Piece
    chords: Progression


def lead_sheet(piece: Piece) -> LeadSheet | None:
    """Returns a tune's melody and chords, or None if it has no chords or changes its metre.

    The files start an upbeat at tick 0 and do not mark it. So the barlines go where most of the chords start, which
    restores what the printed tune shows.
    """
    (_, top, bottom), *others = metres(piece.arrangement)
    played = take(piece, piece.track == piece.track.max())
    onsets, sizes = np.unique(played.start, return_counts=True)
    if others or np.median(sizes) < 3:
        return None
    pitches = [played.pitch[played.start == tick] for tick in onsets]
    chords = Progression(onsets, *np.array([(classes_of(each), each.min() % 12) for each in pitches]).T)
    eighths = onsets % (4 * TICKS_PER_QUARTER * top // bottom) // _EIGHTH
    upbeat = int(np.bincount(eighths).argmax())
    signatures = ((upbeat * _EIGHTH, top, bottom),)
    if upbeat:
        signatures = ((0, upbeat, 8), *signatures)
    arrangement = dataclasses.replace(piece.arrangement, time_signatures=signatures)
    melody = dataclasses.replace(take(piece, piece.track == piece.track.min()), arrangement=arrangement)
    return LeadSheet(quantised_view(melody, keeps_bars=True), chords)


def lead_sheet_of_hymn(hymn: Piece) -> LeadSheet:
    """Returns a hymn's tune, and the chords that its voices spell out on all but the weakest beats."""
    quantised = quantised_view(hymn, keeps_bars=True)
    beats, chords = beat_grid(quantised), progression_of(find_chord_symbols(quantised))
    ticks = beats.start[beats.stress != Stress.WEAK]
    melody = take(quantised, outer_line(quantised, "top"))
    return LeadSheet(melody, Progression(ticks, chords.tones_at(ticks), np.zeros_like(ticks)))


def triads_at(chords: Progression, ticks: Ints) -> Ints:
    """Returns the triad at each tick as its root, plus 12 if it is minor, or `NO_TRIAD`. Sevenths are ignored."""
    return np.array([_TRIADS.get(tones, NO_TRIAD) for tones in chords.tones_at(ticks).tolist()])
