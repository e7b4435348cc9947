"""Chord symbols for a piece that has none: those that suit a bare melody, or those that several parts spell out."""

import dataclasses
import itertools

import numpy as np

from data_pipeline.music.beat_grid import BeatGrid, beat_grid
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.harmony_analysis import find_chords
from data_pipeline.music.line_of_fifths import ENHARMONIC, SHARP, WITHOUT_DOUBLE_ACCIDENTALS, place_name, respelt_within
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.melody_harmony import chords_under
from data_pipeline.music.pieces import Piece
from data_pipeline.music.progressions import has_class

# The kinds that `find_chords` knows, each with the flattest root that a key gives it, in fifths from the signature.
_FLATTEST_ROOTS = {
    **dict.fromkeys(("major", "dominant", "major-seventh"), -5),
    "suspended-fourth": -4,
    **dict.fromkeys(("minor", "minor-seventh"), -3),
    **dict.fromkeys(("diminished", "half-diminished", "diminished-seventh"), -1),
}
# The fifths from a root to the note that lies so many semitones above it in these chords.
_FIFTHS_ABOVE_THE_ROOT = {3: -3, 4: 4, 5: -1, 6: -6, 7: 1, 9: -9, 10: -2, 11: 5}
# In the units of `find_chords`, by `Stress`.
_COSTS_OF_A_CHANGE = np.array([0.2, 0.5, 0.5, 0.7, 0.9])
# A lowest note above this pitch is no bass.
_HIGHEST_BASS = 60
# A piece is a bare melody if under this share of its onsets sound with another pitch class.
_MOST_HARMONY = 1 / 3


def find_chord_symbols(quantised: Piece, scale: str | None = None) -> tuple[ChordSymbol, ...]:
    """Returns a lead sheet's chords for a piece, spelt in its key. They change on beats, and an upbeat has none.

    Args:
      quantised: notes on a grid and with true barlines, as `quantised_view` gives them. Its own symbols are ignored.
      scale: such as "D dorian". By default the key comes from the signature and the notes.
    """
    if not len(quantised):
        return ()
    beats = beat_grid(quantised, scale)
    if is_a_melody(quantised):
        in_keys = zip(chords_under(top_line(quantised), beats), beats.sharps.tolist(), strict=True)
        chords = [spelt_chord(root, kind, sharps) for (root, kind), sharps in in_keys]
    else:
        chords = _chords_of_parts(quantised, beats)
    symbols: list[ChordSymbol] = []
    for tick, bar, chord in zip(beats.start.tolist(), beats.bar, chords, strict=True):
        is_change = not symbols or symbols[-1].text != chord.text
        if is_change and bar >= 0:
            symbols.append(ChordSymbol(tick, chord.text))
    return tuple(symbols)


def top_line(piece: Piece) -> Piece:
    """Returns the highest note of each onset, in order, and each ended by the next."""
    highest_first = np.lexsort((-piece.pitch, piece.start))
    start, first = np.unique(piece.start[highest_first], return_index=True)
    top = highest_first[first]
    end = np.minimum(piece.end[top], np.append(start[1:], piece.end.max()))
    return dataclasses.replace(Piece.from_notes(piece.pitch[top], start, end), arrangement=piece.arrangement)


def is_a_melody(piece: Piece) -> bool:
    """Returns whether a piece is one line, though it may be doubled in octaves or have a few double stops."""
    onsets = np.unique(piece.start)
    classes_sounding = np.zeros(len(onsets), np.int64)
    for pitch_class in range(12):
        notes = piece.pitch % 12 == pitch_class
        started = np.searchsorted(np.sort(piece.start[notes]), onsets, "right")
        ended = np.searchsorted(np.sort(piece.end[notes]), onsets, "right")
        classes_sounding[started > ended] += 1
    return bool(np.mean(classes_sounding > 1) < _MOST_HARMONY)


def _chords_of_parts(piece: Piece, beats: BeatGrid) -> list[Chord]:
    """Returns the chord that the notes spell out on each beat. It names its bass if that is another of its notes."""
    found = find_chords(piece, beats.start, _COSTS_OF_A_CHANGE[beats.stress], beats.scale)
    chords = []
    for tick, tones, bass in np.transpose(found).tolist():
        sharps = int(beats.sharps[np.searchsorted(beats.start, tick)])
        # Where the tones have several names, the root is the first from the bass up.
        names = itertools.product(range(bass, bass + 12), _FLATTEST_ROOTS)
        root, kind = next((root, kind) for root, kind in names if spelt_chord(root, kind, sharps).tones == tones)
        sounding = piece.pitch[(piece.start <= tick) & (piece.end > tick)]
        has_bass = (sounding <= _HIGHEST_BASS).any() and has_class(tones, bass)
        chords.append(spelt_chord(root, kind, sharps, bass if has_bass else None))
    return [chords[index] for index in np.searchsorted(found.start, beats.start, "right") - 1]


def spelt_chord(root: int, kind: str, sharps: int, bass: int | None = None) -> Chord:
    """Returns the chord on a pitch class, over another of its classes if given, as a key signature spells it."""
    flattest = sharps + _FLATTEST_ROOTS[kind.removesuffix("-sixth")]
    # On the line of fifths, a semitone up is as far as a sharp.
    place = flattest + (SHARP * root - flattest) % ENHARMONIC
    if bass is None or bass == root:
        return Chord.of_kind(_name(place), kind)
    return Chord.of_kind(_name(place), kind, bass=_name(place + _FIFTHS_ABOVE_THE_ROOT[(bass - root) % 12]))


def _name(place: int) -> str:
    """Returns the name of a place on the line of fifths, or its other name if that saves a double accidental."""
    return place_name(respelt_within(place, min(WITHOUT_DOUBLE_ACCIDENTALS), max(WITHOUT_DOUBLE_ACCIDENTALS)))
