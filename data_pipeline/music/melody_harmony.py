"""Chooses a chord for each beat of a bare melody: the likeliest triads, with cadences, and the same in a repeat.

Triads are numbered as in `melody_chords`, which says how likely each one is.
"""

import numpy as np

from data_pipeline.music.beat_grid import STRONG_BEATS, BeatGrid, Stress
from data_pipeline.music.harmony_analysis import best_path
from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_SEVENTH, MAJOR_THIRD, MINOR_SEVENTH, MINOR_THIRD, TONE
from data_pipeline.music.melody_chords import (
    PHRASE_BARS,
    Floats,
    shares_of_beats,
    shipped_weights,
    sounding_at,
    triad_probabilities,
)
from data_pipeline.music.pieces import Ints, Mask, Piece
from data_pipeline.music.progressions import has_class

_FIRST_MINOR_TRIAD = 12
_ANY_TRIAD = -1
_STRAIN_BARS = 2 * PHRASE_BARS
# What a change within a bar must gain, in beats that are expected to have the right chord. It is unusual on a weak
# beat, or under a held note.
_GAIN_OF_A_CHANGE, _GAIN_OF_AN_UNUSUAL_CHANGE = 0.15, 0.6
# Above the tonic and with the root first, the chord that leads into a close: the dominant seventh, or in a mode
# without a leading note the triad on the seventh degree.
_DOMINANT_SEVENTH = (FIFTH, MAJOR_SEVENTH, TONE, FOURTH)
_SUBTONIC = (MINOR_SEVENTH, TONE, FOURTH)
# It does so if it holds over this share of the melody there.
_SHARE_IN_THE_DOMINANT = 0.45
# A major chord gets its seventh if the melody has that on a beat, or for this many beats in all.
_BEATS_OF_A_SEVENTH = 0.6


def chords_under(melody: Piece, beats: BeatGrid) -> list[tuple[int, str]]:
    """Returns the pitch class of the root and the kind of a chord for each beat."""
    probabilities = triad_probabilities(melody, beats, shipped_weights())
    cadences = _cadences(melody, beats, probabilities.argmax(1))
    in_a_cadence = np.flatnonzero(cadences != _ANY_TRIAD)
    # So large a weight also decides the other times that a strain is played.
    probabilities[in_a_cadence, cadences[in_a_cadence]] = len(cadences)
    first_time = _first_times(melody, beats)
    triads = _likeliest_in_each_bar(_pooled(probabilities, first_time), melody, beats)[first_time]

    kinds = np.where(triads < _FIRST_MINOR_TRIAD, "major", "minor")
    kinds = np.where(_have_sevenths(melody, beats, triads)[first_time], "dominant", kinds)
    roots = (beats.tonic + triads) % 12
    return list(zip(roots.tolist(), kinds.tolist(), strict=True))


def _pooled(probabilities: Floats, first_time: Ints) -> Floats:
    """Returns each beat's probabilities averaged over all the times that it is played."""
    totals = np.zeros_like(probabilities)
    np.add.at(totals, first_time, probabilities)
    return totals[first_time] / totals[first_time].sum(1, keepdims=True)


def _likeliest_in_each_bar(probabilities: Floats, melody: Piece, beats: BeatGrid) -> Ints:
    """Returns a triad for each beat. Each bar gets those that are expected to be right on most of its beats."""
    is_unusual = (beats.stress == Stress.WEAK) | ~np.isin(beats.start, melody.start)
    gain = np.where(is_unusual, _GAIN_OF_AN_UNUSUAL_CHANGE, _GAIN_OF_A_CHANGE)
    bars = np.split(np.arange(len(beats.bar)), np.flatnonzero(np.diff(beats.bar)) + 1)
    return np.concatenate([best_path(probabilities[bar], gain[bar]) for bar in bars])


def _cadences(melody: Piece, beats: BeatGrid, likeliest: Ints) -> Ints:
    """Returns the triad that a full close asks for on each beat, or `_ANY_TRIAD`.

    A melody that ends on its tonic or third gets the tonic there. The dominant leads into that and into the tonic that
    ends a strain, wherever the melody allows it.
    """
    triads = np.full(len(likeliest), _ANY_TRIAD)
    tonic_triad = np.where(beats.is_minor, _FIRST_MINOR_TRIAD, 0)
    ends_a_strain = (beats.bar % _STRAIN_BARS == _STRAIN_BARS - 1) & (beats.stress == Stress.DOWNBEAT)
    closes = set(np.flatnonzero(ends_a_strain & (likeliest == tonic_triad)).tolist())
    third = MINOR_THIRD if beats.is_minor[-1] else MAJOR_THIRD
    if (melody.pitch[-1] - beats.tonic[-1]) % 12 in (0, third):
        is_under_last_note = beats.end > melody.start[-1]
        triads[is_under_last_note] = tonic_triad[-1]
        closes.add(int(is_under_last_note.argmax()))

    heard = shares_of_beats(melody, beats) + sounding_at(melody, beats.start)
    for close in closes:
        if close == 0 or beats.stress[close] not in STRONG_BEATS:
            continue
        tonic = beats.tonic[close]
        chord = _DOMINANT_SEVENTH if has_class(beats.scale[close], tonic + MAJOR_SEVENTH) else _SUBTONIC
        # The chord does not start on a weak beat.
        beats_before = 2 if close > 1 and beats.stress[close - 1] == Stress.WEAK else 1
        approach = slice(close - beats_before, close)
        if heard[approach, (tonic + chord) % 12].sum() > _SHARE_IN_THE_DOMINANT * heard[approach].sum():
            triads[approach] = chord[0]
    return triads


def _first_times(melody: Piece, beats: BeatGrid) -> Ints:
    """Returns for each beat the earliest one that it repeats as part of a whole phrase, or else its own index."""
    contents = _contents_of_beats(melody, beats)
    _, beats_in_bars = np.unique(beats.bar, return_counts=True)
    # The last beat of a phrase may hold the upbeat to another, so it need not match.
    length = PHRASE_BARS * int(beats_in_bars.max()) - 1
    first_time = np.arange(len(contents))
    first_heard: dict[tuple, int] = {}
    for beat in range(len(contents) - length + 1):
        if beats.stress[beat] != Stress.DOWNBEAT:
            continue
        earlier = first_heard.setdefault(tuple(contents[beat : beat + length]), beat)
        last_beat_matches = beat + length < len(contents) and contents[beat + length] == contents[earlier + length]
        offsets = np.arange(length + 1 if last_beat_matches else length)
        first_time[beat + offsets] = np.minimum(first_time[beat + offsets], first_time[earlier + offsets])
    return first_time


def _contents_of_beats(melody: Piece, beats: BeatGrid) -> list[tuple[int, ...]]:
    """Returns a value for each beat, which is equal where the stress, the key and the melody are."""
    contents = []
    for start, end, stress, tonic in zip(beats.start, beats.end, beats.stress, beats.tonic, strict=True):
        notes = slice(np.searchsorted(melody.end, start, "right"), np.searchsorted(melody.start, end))
        contents.append((stress, tonic, *(melody.start[notes] - start).tolist(), *melody.pitch[notes].tolist()))
    return contents


def _have_sevenths(melody: Piece, beats: BeatGrid, triads: Ints) -> Mask:
    """Returns a mask of the beats whose triad is a dominant under a melody that brings out its seventh."""
    is_change = np.diff(triads, prepend=triads[0]) != 0
    chord_number = np.cumsum(is_change)
    next_triad = np.append(triads[is_change], triads[-1])[chord_number]
    falls_a_fifth = (next_triad - triads) % 12 == FOURTH
    is_dominant = (triads < _FIRST_MINOR_TRIAD) & ((triads == FIFTH) | falls_a_fifth)

    heard = np.maximum(sounding_at(melody, beats.start), shares_of_beats(melody, beats))
    seventh_heard = heard[np.arange(len(triads)), (beats.tonic + triads + MINOR_SEVENTH) % 12]
    beats_of_seventh = np.bincount(chord_number, seventh_heard)[chord_number]
    return is_dominant & (beats_of_seventh >= _BEATS_OF_A_SEVENTH)
