import numpy as np
from helpers import Q

from benchmarks.repeated_notes import is_repeated
from data_pipeline import Piece


def test_a_note_is_repeated_once_eight_pitches_have_come_again():
    strain = list(range(60, 70))
    start = np.arange(21) * Q
    piece = Piece.from_notes([*strain, *strain, 72], start, start + Q)
    assert piece.start[is_repeated(piece)].tolist() == [17 * Q, 18 * Q, 19 * Q]
