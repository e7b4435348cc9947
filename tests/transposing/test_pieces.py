"""Transposing a piece's notes and markings, and choosing its new key."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_bytes import midi_file, notes, played

from data_pipeline import Hit, Piece, WalderError, move_by_octaves, read_piece, transpose_piece, with_hits
from data_pipeline.music.markings import Bend, ChordSymbol, Expression, KeySignature, Spelling
from data_pipeline.transposing.pieces import describe_move

Q = 2400
MAJOR_TUNE, MINOR_TUNE = (0, 4, 7, 5, 4, 2, -1, 0), (0, 3, 7, 5, 3, 2, -1, 0)


def tune(sharps=0, mode="major", steps=MAJOR_TUNE, tonic=None, **fields):
    tonic = 7 * (sharps + 3 * (mode == "minor")) % 12 if tonic is None else tonic
    start = Q * np.arange(len(steps))
    piece = Piece.from_notes(60 + tonic + np.array(steps), start, start + Q, name="tune")
    fields.setdefault("key_signatures", (KeySignature(0, sharps, mode),))
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, **fields))


def sharps_of(piece):
    return [key.sharps for key in piece.arrangement.key_signatures]


@pytest.mark.parametrize(
    ("sharps", "mode", "to", "semitones", "new_sharps"),
    [
        (0, "major", -2, -2, -2),
        (0, "major", "+1", 1, -5),
        (1, "major", 1, 1, -4),
        (0, "major", -1, -1, 5),
        (4, "major", 2, 2, 6),
        (-4, "major", -2, -2, -6),
        (4, "minor", 2, 2, -6),
        (0, "minor", -1, -1, 5),
        (7, "major", 12, 12, 7),
        (0, "major", "G major", -5, 1),
        (0, "major", "F", 5, -1),
        (0, "major", "Gb major", -6, -6),
        (0, "major", "C# major", 1, 7),
        (0, "major", "G# major", -4, -4),
        (6, "major", "Gb major", 0, -6),
        (0, "minor", "G", -2, -2),
        (0, "minor", "Bbm", 1, -5),
    ],
)
def test_the_new_key_is_the_one_a_musician_would_write(sharps, mode, to, semitones, new_sharps):
    piece = tune(sharps, mode, MINOR_TUNE if mode == "minor" else MAJOR_TUNE)
    moved = transpose_piece(piece, to)
    assert (moved.pitch - piece.pitch).tolist() == [semitones] * len(piece)
    assert moved.arrangement.key_signatures == (KeySignature(0, new_sharps, mode),)


def test_the_notes_tell_the_tonic_where_the_file_does_not():
    e_minor = tune(1, "major", MINOR_TUNE, tonic=4)
    assert describe_move(e_minor, "D minor") == "tune goes down 2 semitones, from E minor to D minor."
    assert sharps_of(transpose_piece(e_minor, "D minor")) == [-1]
    assert sharps_of(transpose_piece(tune(2, key_signatures=()), "Eb")) == [-3]


def test_a_mode_stays_and_another_is_refused():
    dorian = tune(0, "dorian", (0, 3, 7, 9, 10, 7, 2, 0), tonic=2)
    for to in ("E dorian", "E minor", "E"):
        assert transpose_piece(dorian, to).arrangement.key_signatures == (KeySignature(0, 2, "dorian"),)
    for to in ("G major", "G phrygian"):
        with pytest.raises(WalderError, match=f'is in D dorian, .* cannot go to {to}. Give "G dorian"'):
            transpose_piece(dorian, to)


@pytest.mark.parametrize("to", ["", "up", "2.5", 1.5, "H major", 10**30, 128, None])
def test_a_target_that_is_none_is_refused(to):
    with pytest.raises(WalderError, match=r"`transpose` cannot be .* Give semitones"):
        transpose_piece(tune(), to)


def test_a_note_cannot_leave_midis_range():
    with pytest.raises(WalderError, match=r"its G4 would leave MIDI's range. Go up by at most 60"):
        transpose_piece(tune(), 61)
    with pytest.raises(WalderError, match=r"its B3 would leave MIDI's range. Go down by at most 59"):
        transpose_piece(tune(), -60)


def test_a_later_key_with_too_many_sharps_is_written_in_flats_with_its_chords_and_notes():
    piece = tune(
        key_signatures=(KeySignature(0, 0, "major"), KeySignature(Q, 4, "major")),
        chord_symbols=(ChordSymbol(0, "C"), ChordSymbol(Q, "E/G#")),
        spellings=(Spelling(0, 0, 60, "C"), Spelling(0, Q, 64, "e")),
    )
    moved = transpose_piece(piece, 4)
    assert sharps_of(moved) == [4, -4]
    assert [chord.text for chord in moved.arrangement.chord_symbols] == ["E", "Ab/C"]
    assert moved.arrangement.spellings == (Spelling(0, 0, 64, "E"), Spelling(0, Q, 68, "a"))


@pytest.mark.parametrize(
    ("text", "to", "new_text"),
    [
        ("F#m7b5/C", "D", "G#m7b5/D"),
        ("N.C.", "D", "N.C."),
        ("Ab7", "Db", "A7"),
        ("Db7", "Eb", "E7"),
        ("F", "Gb", "Cb"),
        ("Bdim", "F#", "E#dim"),
        ("E/G#", "A", "C#/E#"),
        ("E/G#", "B", "Eb/G"),
    ],
)
def test_chord_symbols_get_names_that_a_player_reads_easily(text, to, new_text):
    moved = transpose_piece(tune(chord_symbols=(ChordSymbol(0, text),)), to)
    assert moved.arrangement.chord_symbols == (ChordSymbol(0, new_text),)


def test_bends_and_expression_stay_on_their_notes_and_other_tracks_stay_put():
    piece = tune(bends=(Bend(0, 0, 60, 5, 1.0),), expressions=(Expression(1, Q, 64, 0, "timbre", 9),))
    piece = dataclasses.replace(piece, track=np.arange(len(piece)) % 2)
    moved = transpose_piece(piece, 3).arrangement
    assert (moved.bends[0].pitch, moved.expressions[0].pitch) == (63, 67)
    lower = move_by_octaves(piece, [1], -2)
    assert (lower.pitch - piece.pitch).tolist() == [0, -24] * 4
    assert lower.arrangement == dataclasses.replace(
        piece.arrangement, expressions=(Expression(1, Q, 40, 0, "timbre", 9),)
    )


def test_drums_and_key_switches_stay_while_aftertouch_and_portamento_move():
    melody = [(60 + step, Q * place, Q * (place + 1)) for place, step in enumerate(MAJOR_TUNE)]
    touches = [(10, [0xA0, 60, 99]), (11, [0xB0, 84, 55]), (12, [0xA0, 12, 1]), (13, [0xA9, 49, 127])]
    piece = read_piece(midi_file(played([*melody, (12, 0, 20), (49, 0, 20, 9)], *touches)))
    moved = transpose_piece(piece, 2)
    pairs = zip(piece.arrangement.events, moved.arrangement.events, strict=True)
    assert [list(new.data) for old, new in pairs if new != old] == [[0xA0, 62, 99], [0xB0, 84, 57]]
    assert (moved.pitch - piece.pitch).tolist() == [2] * len(melody)
    with pytest.raises(WalderError, match="would land on C0, which is a key switch"):
        transpose_piece(piece, -48)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(["amazing_grace", "greensleeves", "irish_washerwoman"]), st.integers(-24, 24))
def test_every_pitch_moves_by_the_interval_and_there_and_back_changes_nothing(name, semitones):
    piece = read_piece(name)
    moved = transpose_piece(piece, semitones)
    assert np.array_equal(moved.pitch, piece.pitch + semitones)
    back = transpose_piece(moved, -semitones)
    assert (notes(back), back.arrangement) == (notes(piece), piece.arrangement)


def test_drums_alone_have_no_key_to_leave():
    drums = with_hits(Piece.from_notes([], [], [], name="beat"), [Hit(0, 36), Hit(Q, 38)])
    for to in (2, "A minor"):
        assert transpose_piece(drums, to) is drums
        assert describe_move(drums, to) == "beat has only drums, which stay as they are."
