import numpy as np
import pytest
from helpers import Q

from benchmarks.variations import compare
from data_pipeline import Piece


def test_one_stray_note_is_outside_and_makes_two_leaps():
    start = np.arange(25) * Q
    source = Piece.from_notes(60 + start // Q % 2, start, start + Q)
    figures = compare([(source, source.with_pitches(np.where(start == 10 * Q, 84, source.pitch)))])
    assert list(figures.values()) == pytest.approx([4, 100 * 2 / 24, 96, 100])
