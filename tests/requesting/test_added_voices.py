import numpy as np
import pytest
from helpers import Q, random_piece
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.encoding.quantised_view import quantise_timing
from data_pipeline.music.pieces import Piece
from data_pipeline.requests.added_voices import add_voices, restruck
from data_pipeline.requests.feasibility import ConstraintError, to_slots
from data_pipeline.requests.wishes import Wishes, constrain

# The half note is followed by a rest of two beats.
START = np.array([1, 2, 2.5, 3, 4, 8, 9.5, 10]) * Q
END = np.array([2, 2.5, 3, 4, 6, 9.5, 10, 12]) * Q
MELODY = Piece.from_notes([72, 74, 76, 77, 79, 76, 74, 72], START, END)


def played_by_hand(seed):
    rng = np.random.default_rng(seed)
    return Piece.from_notes(MELODY.pitch, START + rng.integers(-150, 150, 8), END + rng.integers(-350, 200, 8))


@given(st.integers(0, 10_000))
def test_loose_playing_quantises_to_the_written_melody(seed):
    quantised = quantise_timing(played_by_hand(seed))
    np.testing.assert_array_equal([quantised.start, quantised.end], [START, END])


def test_a_detached_note_keeps_its_length_beside_a_quicker_part():
    eighths, sixteenths = np.arange(4) * Q // 2, np.arange(8) * Q // 4
    start, end = np.append(eighths, sixteenths), np.append(eighths + 1075, sixteenths + 475)
    quantised = quantise_timing(Piece.from_notes([72] * 4 + [48] * 8, start, end, [0] * 4 + [1] * 8))
    assert (quantised.end - quantised.start).tolist()[:3] == [Q // 2] * 3


@pytest.mark.parametrize(("rhythm", "beats"), [("notes", START / Q), ("beats", [1, 2, 3, 4, 5, 8, 9, 10, 11])])
def test_each_voice_has_its_own_track_and_rests_with_the_melody(rhythm, beats):
    piece, _ = add_voices(MELODY, 3, rhythm)
    for track in (1, 2, 3):
        voice = piece.track == track
        np.testing.assert_array_equal(piece.start[voice] / Q, beats)
        assert (piece.end - piece.start)[voice].sum() == (END - START).sum()


@given(st.integers(0, 10_000))
def test_new_voices_start_with_the_player_whose_notes_are_untouched(seed):
    melody = played_by_hand(seed)
    piece, _ = add_voices(melody, 2)
    np.testing.assert_array_equal(piece.start, np.tile(melody.start, 3))
    np.testing.assert_array_equal([piece.pitch[:8], piece.end[:8]], [melody.pitch, melody.end])


def test_restriking_splits_held_notes_at_every_onset():
    piece = restruck(Piece.from_notes([72, 60, 62], [0, 0, Q], [3 * Q, Q // 2, 2 * Q]))
    notes = [(72, 0, Q), (72, Q, 3 * Q), (60, 0, Q // 2), (62, Q, 2 * Q)]
    assert list(zip(piece.pitch, piece.start, piece.end, strict=True)) == notes


def test_every_note_of_a_pedalled_melody_gets_a_chord_under_it():
    melody = Piece.from_notes([79, 77, 76, 74], np.arange(4) * Q, 4 * Q)
    constrained = constrain(melody, Wishes(add_voices=1))
    assert [np.flatnonzero(row).max() for row in constrained.allowed[4:]] == [78, 76, 75, 73]
    np.testing.assert_array_equal(constrained.piece.end[:4], melody.end)


@pytest.mark.parametrize(
    ("start", "beat"), [([0, 1600, 4800, 6400, 9600, 12000], Q), ([0, 2880, 4320, 5760, 8640, 11520, 14400], 2880)]
)
def test_chords_fall_on_the_beats_of_a_shuffle_and_of_a_file_with_the_wrong_resolution(start, beat):
    piece, _ = add_voices(Piece.from_notes(72, start, [*start[1:], 6 * beat]), 1, "beats")
    assert piece.start[len(start) :].tolist() == list(range(0, 6 * beat, beat))


@given(st.integers(0, 10_000), st.sampled_from(["53:84", "40:50", None]), st.integers(1, 8))
def test_voices_fit_among_kept_notes_whenever_the_range_reaches_under_the_top_line(seed, pitch_range, count):
    constrained = constrain(random_piece(seed), Wishes(add_voices=count, scale="D minor", pitch_range=pitch_range))
    assert to_slots(constrained.quantised, constrained.allowed).allowed.any(1).all()
    assert not constrained.allowed[:, :21].any()


def test_a_range_above_the_melody_is_refused_with_the_bar():
    with pytest.raises(ConstraintError, match="bar 0: the top line falls to C5, and new notes may go no lower than C5"):
        constrain(MELODY, Wishes(add_voices=2, pitch_range="72:84"))
