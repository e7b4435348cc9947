import numpy as np
from helpers import Q

from data_pipeline.encoding.columns import to_columns
from data_pipeline.encoding.rhythm_features import RHYTHM_FIELDS, beat_length
from data_pipeline.music.pieces import Piece

BEATS = np.array([0, 1, 2, 2.5, 3, 4, 6, 7, 8, 9, 11, 12])


def rhythm(piece):
    return to_columns(piece, ends=False).rhythm


def test_a_mislabelled_resolution_gives_the_same_rhythm():
    usual, stretched = (Piece.from_notes(60, BEATS * beat, (BEATS + 0.5) * beat) for beat in (Q, 2880))
    assert beat_length(stretched.start) == 2880
    # The running beat is known from the second onset on.
    np.testing.assert_array_equal(rhythm(stretched)[1:], rhythm(usual)[1:])


def test_loose_timing_keeps_the_quarter_as_its_beat():
    assert beat_length((BEATS * Q).astype(int) + np.random.default_rng(0).integers(1, 99, len(BEATS))) == Q


def test_a_chords_first_note_cannot_see_the_order_of_those_above():
    one, other = (Piece.from_notes(pitch, 0, [Q, 2 * Q, 4 * Q]) for pitch in ([50, 60, 70], [50, 70, 60]))
    np.testing.assert_array_equal(rhythm(one)[0], rhythm(other)[0])
    assert rhythm(one)[:, RHYTHM_FIELDS.index("slot")].tolist() == [0, 1, 2]
