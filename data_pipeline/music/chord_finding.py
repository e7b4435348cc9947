"""Chord symbols for a piece that has none: those that suit a bare melody, or those that several parts spell out."""

import dataclasses

import numpy as np

from data_pipeline.music.beat_grid import BeatGrid, Stress, beat_grid
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.harmony_analysis import best_path, find_chords
from data_pipeline.music.line_of_fifths import note_name
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.melody_chords import (
    PHRASE_BARS,
    shares_of_beats,
    shipped_weights,
    sounding_at,
    triad_probabilities,
)
from data_pipeline.music.pieces import Ints, Mask, Piece

# The kinds that `find_chords` knows, each with the flattest root that a key gives it, in fifths from the signature.
_FLATTEST_ROOTS = {"major": -5, "dominant": -5, "major-seventh": -5, "suspended-fourth": -4}
_FLATTEST_ROOTS |= {"minor": -3, "minor-seventh": -3, "diminished": -1, "half-diminished": -1, "diminished-seventh": -1}
# The fifths from a root to the note that lies so many semitones above it in these chords.
_FIFTHS = {3: -3, 4: 4, 5: -1, 6: -6, 7: 1, 9: -9, 10: -2, 11: 5}
# In the units of `find_chords`, by `Stress`.
_COSTS_OF_A_CHANGE = np.array([0.2, 0.5, 0.5, 0.7, 0.9])
# A lowest note above this pitch is no bass.
_HIGHEST_BASS = 60
# A piece is a bare melody if under this share of its onsets sound with another pitch class.
_MOST_HARMONY = 1 / 3
# What a change within a bar must gain, in beats that are expected to have the right chord. A change is odd
# on a weak beat, or under a held note.
_GAIN_OF_A_CHANGE, _GAIN_OF_AN_ODD_CHANGE = 0.15, 0.6
_STRAIN_BARS = 2 * PHRASE_BARS
# The dominant leads into a close if it holds over this share of the melody there.
_SHARE_IN_THE_DOMINANT = 0.45
# A major chord gets its seventh if the melody has that on a beat, or for this many beats in all.
_BEATS_OF_A_SEVENTH = 0.6


def find_chord_symbols(quantised: Piece, scale: str | None = None) -> tuple[ChordSymbol, ...]:
    """Returns a lead sheet's chords for a piece, spelt in its key. They change on beats, and an upbeat has none.

    Args:
      quantised: notes on a grid and with true barlines, as `quantised_view` gives them. Its own symbols are ignored.
      scale: such as "D dorian". By default the key comes from the signature and the notes.
    """
    if not len(quantised):
        return ()
    beats = beat_grid(quantised, scale)
    chords = _suiting(top_line(quantised), beats) if _is_a_melody(quantised) else _spelt_out(quantised, beats)
    ticks = beats.start[beats.bar >= 0].tolist()
    texts = [chord.text for chord in chords[-len(ticks) :]]
    changes = zip(ticks, texts, ["", *texts], strict=False)
    return tuple(ChordSymbol(tick, text) for tick, text, before in changes if text != before)


def top_line(piece: Piece) -> Piece:
    """Returns the highest note of each onset, in order, and each ended by the next."""
    order = np.lexsort((-piece.pitch, piece.start))
    start, first = np.unique(piece.start[order], return_index=True)
    end = np.minimum(piece.end[order[first]], np.append(start[1:], piece.end.max()))
    return dataclasses.replace(Piece.from_notes(piece.pitch[order[first]], start, end), arrangement=piece.arrangement)


def _is_a_melody(piece: Piece) -> bool:
    """Returns whether a piece is one line, though it may be doubled in octaves or have a few double stops."""
    onsets = np.unique(piece.start)
    classes = np.zeros(len(onsets), np.int64)
    for pitch_class in range(12):
        start, end = (np.sort(ticks[piece.pitch % 12 == pitch_class]) for ticks in (piece.start, piece.end))
        classes += np.searchsorted(start, onsets, "right") > np.searchsorted(end, onsets, "right")
    return bool(np.mean(classes > 1) < _MOST_HARMONY)


def _suiting(melody: Piece, beats: BeatGrid) -> list[Chord]:
    """Returns a chord for each beat of a melody. Each bar gets those that are expected to be right on most beats."""
    probabilities = triad_probabilities(melody, beats, shipped_weights())
    cadences = _cadences(melody, beats, probabilities.argmax(1))
    # So large a weight also decides the other times that a strain is played.
    probabilities[cadences >= 0, cadences[cadences >= 0]] = len(cadences)
    original = _first_times(melody, beats)
    pooled = np.zeros_like(probabilities)
    np.add.at(pooled, original, probabilities)
    pooled = pooled[original] / pooled[original].sum(1, keepdims=True)
    bars = np.split(np.arange(len(pooled)), np.flatnonzero(np.diff(beats.bar)) + 1)
    is_odd = (beats.stress == Stress.WEAK) | ~np.isin(beats.start, melody.start)
    gain = np.where(is_odd, _GAIN_OF_AN_ODD_CHANGE, _GAIN_OF_A_CHANGE)
    triads = np.concatenate([best_path(pooled[bar], gain[bar]) for bar in bars])[original]
    roots = (beats.tonic + triads) % 12
    kinds = np.select([_have_sevenths(melody, beats, triads)[original], triads < 12], ["dominant", "major"], "minor")
    named = zip(roots.tolist(), kinds.tolist(), beats.sharps.tolist(), strict=True)
    return [Chord(_name(_place(root, kind, sharps)), kind) for root, kind, sharps in named]


def _cadences(melody: Piece, beats: BeatGrid, likeliest: Ints) -> Ints:
    """Returns the triad that a full close asks for on each beat, or -1.

    A melody that ends on its tonic or third gets the tonic there. The dominant leads into that and into the tonic that
    ends a strain, wherever the melody allows it.
    """
    triads, tonic = np.full(len(likeliest), -1), 12 * beats.is_minor
    ends_a_strain = (beats.bar % _STRAIN_BARS == _STRAIN_BARS - 1) & (beats.stress == Stress.DOWNBEAT)
    closes = set(np.flatnonzero(ends_a_strain & (likeliest == tonic)).tolist())
    if (melody.pitch[-1] - beats.tonic[-1]) % 12 in (0, 4 - beats.is_minor[-1]):
        triads[beats.end > melody.start[-1]] = tonic[-1]
        closes.add(int(triads.argmax()))
    heard = shares_of_beats(melody, beats) + sounding_at(melody, beats.start)
    for close in closes - {0}:
        if beats.stress[close] not in (Stress.DOWNBEAT, Stress.MIDDLE, Stress.SECOND_OF_TWO):
            continue
        # A mode without a leading note closes from the chord on its seventh degree.
        has_leading_note = beats.scale[close] >> (beats.tonic[close] + 11) % 12 & 1
        steps = (7, 11, 2, 5) if has_leading_note else (10, 2, 5)
        approach = slice(close - 1 - (close > 1 and beats.stress[close - 1] == Stress.WEAK), close)
        if heard[approach, (beats.tonic[close] + steps) % 12].sum() > _SHARE_IN_THE_DOMINANT * heard[approach].sum():
            triads[approach] = steps[0]
    return triads


def _first_times(melody: Piece, beats: BeatGrid) -> Ints:
    """Returns for each beat the earliest one that it repeats as part of a whole phrase, or else its own index."""
    firsts, stops = np.searchsorted(melody.end, beats.start, "right"), np.searchsorted(melody.start, beats.end)
    contents = [
        (stress, tonic, *(melody.start[first:stop] - tick).tolist(), *melody.pitch[first:stop].tolist())
        for tick, stress, tonic, first, stop in zip(beats.start, beats.stress, beats.tonic, firsts, stops, strict=True)
    ]
    # The last beat of a phrase may hold the upbeat to another.
    length = PHRASE_BARS * int(np.bincount(beats.bar + 1).max()) - 1
    original, seen = np.arange(len(contents)), dict[tuple, int]()
    for beat in np.flatnonzero(beats.stress[: max(len(contents) - length + 1, 0)] == Stress.DOWNBEAT).tolist():
        earlier = seen.setdefault(tuple(contents[beat : beat + length]), beat)
        whole = length + (contents[beat + length :][:1] == contents[earlier + length :][:1] and earlier < beat)
        original[beat : beat + whole] = np.minimum(original[beat : beat + whole], original[earlier : earlier + whole])
    return original


def _have_sevenths(melody: Piece, beats: BeatGrid, triads: Ints) -> Mask:
    """Returns a mask of the beats whose triad is a dominant under a melody that brings out its seventh."""
    chord = np.cumsum(np.diff(triads, prepend=triads[0]) != 0)
    following = np.append(triads[1:][np.diff(triads) != 0], triads[-1])[chord]
    seventh = np.arange(len(triads)), (beats.tonic + triads + 10) % 12
    heard = np.maximum(sounding_at(melody, beats.start), shares_of_beats(melody, beats))[seventh]
    resolves = (triads == 7) | ((following - triads) % 12 == 5)
    return (triads < 12) & resolves & (np.bincount(chord, heard)[chord] >= _BEATS_OF_A_SEVENTH)


def _spelt_out(piece: Piece, beats: BeatGrid) -> list[Chord]:
    """Returns the chord that the notes spell out on each beat. It names its bass if that is another of its notes."""
    found = find_chords(piece, beats.start, _COSTS_OF_A_CHANGE[beats.stress], beats.scale)
    chords = []
    for tick, tones, bass in np.transpose(found).tolist():
        sharps = int(beats.sharps[np.searchsorted(beats.start, tick)])
        named = ((_place(root, kind, sharps), kind) for root in (bass + np.arange(12)) % 12 for kind in _FLATTEST_ROOTS)
        place, kind = next((place, kind) for place, kind in named if Chord(_name(place), kind).tones == tones)
        above = (bass - 7 * place) % 12
        has_bass = (piece.pitch[(piece.start <= tick) & (piece.end > tick)] <= _HIGHEST_BASS).any()
        is_inverted = has_bass and above and tones >> bass & 1
        chords.append(Chord(_name(place), kind, bass=_name(place + _FIFTHS[above]) if is_inverted else ""))
    return [chords[index] for index in np.searchsorted(found.start, beats.start, "right") - 1]


def _place(root: int, kind: str, sharps: int) -> int:
    """Returns the place on the line of fifths at which a key spells the root of a chord."""
    flattest = sharps + _FLATTEST_ROOTS[kind]
    return (7 * int(root) - flattest) % 12 + flattest


def _name(place: int) -> str:
    """Returns the name of a place on the line of fifths, or its other name if that saves a double accidental."""
    letter, alteration, _ = note_name(place, 0)
    if abs(alteration) > 1:
        return _name(place - 12 * int(np.sign(alteration)))
    return letter + "#" * alteration + "b" * -alteration
