import pytest
from hypothesis import given
from hypothesis import strategies as st
from midi_bytes import notes

from data_pipeline.errors import DataError
from data_pipeline.music.grid import to_matrix, to_piece, to_roll
from data_pipeline.music.pieces import Piece, Roll


def test_loose_and_short_notes_find_their_frames():
    piece = Piece.from_notes([60, 60, 64, 67], [0, 10, 1150, 5500], [2410, 1200, 2300, 5600], [0, 1, 0, 0])
    assert to_roll(piece).frames() == [[60], [60, 64], [], [], [67]]


def test_held_pitches_become_one_note():
    roll = Roll.from_frames([[60], [60, 61], [], [60]], ticks_per_frame=10)
    assert notes(to_piece(roll)) == [(0, 60, 0, 20), (0, 60, 30, 40), (0, 61, 10, 20)]
    assert len(to_piece(Roll.from_frames([[]]))) == 0


@given(st.lists(st.sets(st.integers(0, 3) | st.integers(0, 127))))
def test_a_roll_survives_being_a_piece(frames):
    roll = Roll.from_frames([*frames, [60]])
    assert to_roll(to_piece(roll)).frames() == roll.frames()


def test_a_vast_silence_is_refused():
    with pytest.raises(DataError, match="frames in a roll"):
        to_roll(Piece.from_notes([60], [2**35], [2**35 + 1]))


def test_a_matrix_has_the_louder_velocity_and_its_onsets_tell_a_repeated_note():
    piece = Piece.from_notes([60, 60, 60, 64], [0, 10, 20, 30], [20, 20, 40, 40], velocity=[90, 30, 50, 70])
    assert to_matrix(piece, 10)[:, [60, 64]].T.tolist() == [[90, 90, 50, 50], [0, 0, 0, 70]]
    assert to_matrix(piece, 10, onsets=True)[:, 60].tolist() == [90, 30, 50, 0]
    assert Roll.from_frames(to_matrix(piece, 10)).frames() == to_roll(piece, 10).frames()


@pytest.mark.parametrize("ticks", [0, 0.25])
def test_a_frame_lasts_a_whole_number_of_ticks(ticks):
    with pytest.raises(DataError, match="600 for a sixteenth"):
        to_matrix(Piece.from_notes(60, 0, 2400), ticks)
