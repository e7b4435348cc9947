"""Chooses a chord for each beat of a bare melody: the likeliest triads, with cadences, and the same in a repeat.

Triad 0 to 11 is the major one that many semitones above C, and 12 to 23 are the minor ones. `melody_chords` says how
likely each one is.
"""

import numpy as np

from data_pipeline.music.beat_grid import STRONG_BEATS, BeatGrid, Stress
from data_pipeline.music.harmony_analysis import best_path
from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_SEVENTH, MAJOR_THIRD, MINOR_SEVENTH, MINOR_THIRD, TONE
from data_pipeline.music.keys import Tonality, triad
from data_pipeline.music.melody_chords import (
    PHRASE_BARS,
    Floats,
    shares_of_beats,
    shipped_weights,
    sounding_at,
    triad_probabilities,
)
from data_pipeline.music.phrase_chords import CLOSING_TRIADS, closing_probabilities, facts_of_phrases
from data_pipeline.music.phrase_ends import fermata_spans, last_notes_of, pauses_mark_phrases, phrase_ends
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece
from data_pipeline.music.progressions import has_class

_FIRST_MINOR_TRIAD = 12
_ANY_TRIAD = -1
_TONES = np.array([triad(root, is_minor) for is_minor in (False, True) for root in range(12)])
# Beside probabilities, which sum to 1.
_BONUS_FOR_A_BROKEN_CHORD = 0.5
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
    probabilities[_broken_chords(melody, beats)] += _BONUS_FOR_A_BROKEN_CHORD
    cadences = _cadences(melody, beats, probabilities)
    in_a_cadence = np.flatnonzero(cadences != _ANY_TRIAD)
    # So large a weight also decides the other times that a strain is played.
    probabilities[in_a_cadence, cadences[in_a_cadence]] = len(cadences)
    first_time = _first_times(melody, beats)
    triads = _likeliest_in_each_bar(_pooled(probabilities, first_time), melody, beats)[first_time]

    kinds = np.where(triads < _FIRST_MINOR_TRIAD, "major", "minor")
    kinds = np.where(_have_sevenths(melody, beats, triads)[first_time], "dominant", kinds)
    return list(zip((triads % 12).tolist(), kinds.tolist(), strict=True))


def _broken_chords(melody: Piece, beats: BeatGrid) -> Mask:
    """Returns a [beat, triad] mask of the triad that the beat's bar spells out with no other note."""
    heard = (shares_of_beats(melody, beats) > 0) @ (1 << np.arange(12))
    _, downbeats, bar = np.unique(beats.bar, return_index=True, return_inverse=True)
    return np.bitwise_or.reduceat(heard, downbeats)[bar, None] == _TONES[None]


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


def _cadences(melody: Piece, beats: BeatGrid, probabilities: Floats) -> Ints:
    """Returns the triad that the end of a phrase asks for on each beat, or `_ANY_TRIAD`.

    The dominant leads into each tonic that ends a phrase or a strain, wherever the melody allows it.
    """
    first_beat = np.searchsorted(beats.end, melody.start, "right")
    tonic_triad = beats.tonic + np.where(beats.is_minor, _FIRST_MINOR_TRIAD, 0)
    closing = _chords_under_fermatas(melody, beats, probabilities)
    closing |= {note: tonic_triad[first_beat[note]] for note in _full_closes(melody, beats)}
    triads = np.full(len(probabilities), _ANY_TRIAD)
    for note, number in closing.items():
        triads[first_beat[note] : np.searchsorted(beats.start, melody.end[note])] = number

    is_a_close = _ends_a_strain(beats) & (beats.stress == Stress.DOWNBEAT)
    is_a_close[first_beat[list(closing)]] = True
    is_tonic = np.where(triads == _ANY_TRIAD, probabilities.argmax(1), triads) == tonic_triad
    heard = shares_of_beats(melody, beats) + sounding_at(melody, beats.start)
    for close in np.flatnonzero(is_a_close & is_tonic & np.isin(beats.stress, STRONG_BEATS)):
        tonic = beats.tonic[close]
        chord = _DOMINANT_SEVENTH if has_class(beats.scale[close], tonic + MAJOR_SEVENTH) else _SUBTONIC
        # The chord does not start on a weak beat.
        beats_before = 2 if beats.stress[close - 1] == Stress.WEAK else 1
        approach = slice(max(close - beats_before, 0), close)
        is_free = (triads[approach] == _ANY_TRIAD).all()
        if is_free and heard[approach, (tonic + chord) % 12].sum() > _SHARE_IN_THE_DOMINANT * heard[approach].sum():
            triads[approach] = (tonic + chord[0]) % 12
    return triads


def _full_closes(melody: Piece, beats: BeatGrid) -> list[int]:
    """Returns the notes that get the tonic chord: a last tonic or third, and each tonic that a phrase rests on."""
    beat = np.searchsorted(beats.end, melody.start, "right")
    degree = (melody.pitch - beats.tonic[beat]) % 12
    is_stressed = (melody.start == beats.start[beat]) & np.isin(beats.stress[beat], STRONG_BEATS)
    is_long = melody.end - melody.start >= TICKS_PER_QUARTER
    ends_a_phrase = np.isin(melody.start, [start for start, _ in phrase_ends(melody)])
    # On a downbeat, the notes of the bar are a better guide.
    is_held_from_mid_bar = (beats.stress[beat] != Stress.DOWNBEAT) & (melody.end > beats.end[beat])
    is_at_rest = (is_long & _ends_a_strain(beats)[beat]) | (is_held_from_mid_bar & ends_a_phrase)
    closes = (degree == 0) & is_stressed & is_at_rest
    closes[-1] = degree[-1] in (0, MINOR_THIRD if beats.is_minor[-1] else MAJOR_THIRD)
    return list(np.flatnonzero(closes))


def _ends_a_strain(beats: BeatGrid) -> Mask:
    return beats.bar % _STRAIN_BARS == _STRAIN_BARS - 1


def _chords_under_fermatas(melody: Piece, beats: BeatGrid, probabilities: Floats) -> dict[int, int]:
    """Returns a triad for each note under a fermata, by the note's index.

    It weighs what composers end such a phrase on against the `probabilities` that the notes around it give.
    """
    if not (pauses := fermata_spans(melody)):
        return {}
    notes = last_notes_of(melody, phrase_ends(melody, pauses))
    first_beats = np.searchsorted(beats.end, melody.start[notes], "right")
    keys = [Tonality(beats.tonic[beat], beats.is_minor[beat], beats.scale[beat]) for beat in first_beats]
    facts = facts_of_phrases(melody, notes, keys, pauses_mark_phrases(melody, pauses))
    chords = {}
    for note, beat, its_facts in zip(notes, first_beats, facts, strict=True):
        if melody.start[note] in dict(pauses):
            above_the_root, is_minor = np.transpose(CLOSING_TRIADS)
            choices = (melody.pitch[note] - above_the_root) % 12 + _FIRST_MINOR_TRIAD * is_minor
            odds = closing_probabilities(its_facts) * np.sqrt(probabilities[beat, choices])
            chords[note] = choices[odds.argmax()]
    return chords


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
    is_dominant = (triads < _FIRST_MINOR_TRIAD) & (((triads - beats.tonic) % 12 == FIFTH) | falls_a_fifth)

    heard = np.maximum(sounding_at(melody, beats.start), shares_of_beats(melody, beats))
    seventh_heard = heard[np.arange(len(triads)), (triads + MINOR_SEVENTH) % 12]
    beats_of_seventh = np.bincount(chord_number, seventh_heard)[chord_number]
    return is_dominant & (beats_of_seventh >= _BEATS_OF_A_SEVENTH)
