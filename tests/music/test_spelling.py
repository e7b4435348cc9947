import dataclasses

import numpy as np
import pytest
from helpers import Q, random_piece
from hypothesis import given
from hypothesis import strategies as st
from music21.key import KeySignature as TheirKey
from music21.pitch import Pitch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from data_pipeline.music import spelling
from data_pipeline.music.line_of_fifths import note_name, signature_alteration
from data_pipeline.music.markings import ChordSymbol, KeySignature, Spelling
from data_pipeline.music.pieces import Arrangement, Piece
from data_pipeline.music.spelling import spell


def names(piece):
    spelt = map(note_name, spell(piece).tolist(), piece.pitch.tolist())
    return [f"{letter}{'#' * alter}{'-' * -alter}{octave}" for letter, alter, octave in spelt]


def music(text, **markings):
    """Chords are parted by spaces, and their notes, each in a voice of its own, by commas."""
    chords = [chord.split(",") for chord in text.split()]
    notes = [(Pitch(n).midi, t * Q, t * Q + Q, v) for t, chord in enumerate(chords) for v, n in enumerate(chord)]
    return dataclasses.replace(Piece.from_notes(*zip(*notes, strict=True)), arrangement=Arrangement(**markings))


@pytest.mark.parametrize(
    ("sharps", "mode", "text"),
    [
        (0, "major", "C4 C#4 D4 D#4 E4 F4 F#4 G4 G#4 A4 A#4 B4 C5"),
        (0, "major", "C5 B4 B-4 A4 A-4 G4 F4 E4 E-4 D4 D-4 C4"),
        (0, "major", "E4 E-4 E-4 E-4 D4 D#4 D#4 E4"),
        (-1, "minor", "D4 C#4 C4 B-3 A3 C#4 D4"),
        (3, "minor", "F#4 E#4 F#4 A4 G#4 E#4 F#4"),
        (5, "minor", "G#4 F##4 G#4 B4 A#4 G#4"),
        (-4, "major", "A-2,E-4,C5 E3,G3,B3 F3,A-3,C4"),
        (-6, "major", "G-4 C-5 B-4 A-4 G-4"),
        (0, "major", "C3,E4,G4 B2,D#4,F#4 E3,E4,G#4 A2,C#4,A4 D3,D4,F4"),
        (0, "major", "C3,E4,G4 A-2,E-4,C5 D-3,F4,A-4 G2,D4,B4 C3,E4,C5"),
        (-2, "major", "B-2,D4,F4 G-2,D-4,G-4,B-4 G-2,D-4,G-4,B-4 F2,C4,F4,A4"),
    ],
)
def test_lines_and_chords_are_spelt_as_a_textbook_would(sharps, mode, text):
    assert names(music(text, key_signatures=(KeySignature(0, sharps, mode),))) == text.replace(",", " ").split()


def test_a_key_change_changes_the_spelling():
    keys = KeySignature(0, 5, "major"), KeySignature(3 * Q, -5, "major")
    assert names(music("F#4 G#4 A#4 G-4 A-4 B-4", key_signatures=keys)) == ["F#4", "G#4", "A#4", "G-4", "A-4", "B-4"]


def test_a_written_letter_holds_unless_it_is_impossible_or_of_another_pitch():
    written = Spelling(0, 0, 60, "B"), Spelling(0, Q, 62, "G"), Spelling(0, 2 * Q, 63, "F"), Spelling(0, 3 * Q, 67, "?")
    assert names(music("C4 D4 E4 G4", spellings=written)) == ["B#3", "D4", "E4", "G4"]


@given(st.integers(0, 10_000))
def test_every_spelling_sounds_as_its_pitch(seed):
    piece = random_piece(seed)
    spelt = map(note_name, spell(piece).tolist(), piece.pitch.tolist())
    assert [Pitch(step=step, accidental=alter, octave=octave).ps for step, alter, octave in spelt] == list(piece.pitch)


def test_signatures_agree_with_music21():
    for sharps in range(-7, 8):
        theirs = {pitch.step: pitch.alter for pitch in TheirKey(sharps).alteredPitches}
        assert [signature_alteration(step, sharps) for step in "ABCDEFG"] == [theirs.get(s, 0) for s in "ABCDEFG"]


@given(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19)), max_size=25))
def test_notes_are_grouped_as_scipy_groups_them(pairs):
    first, second = np.array(pairs, int).reshape(-1, 2).T
    ours = spelling._connected_components(20, first, second)
    theirs = connected_components(coo_array((np.ones(len(first)), (first, second)), (20, 20)), directed=False)[1]
    assert ((ours[:, None] == ours[None]) == (theirs[:, None] == theirs[None])).all()


@pytest.mark.parametrize(
    ("sharps", "symbol", "pitches", "expected"),
    [
        (3, "Eb", [51, 55, 58], "Eb G Bb"),
        (4, "Eb/Db", [49, 51, 55, 58], "Db Eb G Bb"),
        (-4, "B7", [47, 51, 54, 57], "B D# F# A"),
        (0, "C7#9", [48, 52, 58, 63], "C E Bb D#"),
        (-3, "C#dim7", [49, 52, 55, 58], "C# E G Bb"),
        (-3, "Caug", [48, 52, 56], "C E G#"),
        (4, "Cm7b5", [48, 51, 54, 58], "C Eb Gb Bb"),
    ],
)
def test_the_tones_of_a_chord_symbol_are_spelt_as_in_that_chord(sharps, symbol, pitches, expected):
    marks = Arrangement(key_signatures=(KeySignature(0, sharps, "major"),), chord_symbols=(ChordSymbol(0, symbol),))
    piece = dataclasses.replace(Piece.from_notes(pitches, 0, 2400), arrangement=marks)
    assert " ".join(name[:-1].replace("-", "b") for name in names(piece)) == expected


def test_a_passage_in_a_far_key_is_spelt_in_that_key():
    home = "C4 E4 G4 E4 F4 A4 G4 E4 D4 F4 E4 C4 D4 B3 C4 C4 " * 2
    text = home + "F#4 G#4 A4 B4 C#5 D5 C#5 B4 A4 G#4 F#4 E#4 F#4 G#4 E#4 F#4 " + home
    assert names(music(text, key_signatures=(KeySignature(0, 0, "major"),))) == text.split()
