import numpy as np
from helpers import Q

from data_pipeline.encoding.events import quantise, to_events
from data_pipeline.music.pieces import Piece


def test_times_round_to_25_ticks_unless_no_duration_would_be_left():
    start, end = quantise(np.array([12, 13, 101]), np.array([2410, 2413, 109]))
    assert (start.tolist(), end.tolist()) == ([0, 25, 101], [2400, 2425, 109])


def test_onsets_sort_by_start_then_pitch_then_end():
    piece = Piece.from_notes([60, 64, 60, 50], [5, 0, 0, Q], [2 * Q, Q, Q, 2 * Q], [0, 0, 1, 0])
    assert to_events(piece).note.tolist() == [2, 0, 1, 3]
