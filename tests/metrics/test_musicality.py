import numpy as np
import pytest
from helpers import Q

from data_pipeline.metrics.musicality import describe_music, longest_copies
from data_pipeline.music.pieces import Piece


def melody(pitches):
    start = np.arange(len(pitches)) * Q
    return Piece.from_notes(pitches, start, start + Q)


def test_a_loop_has_few_distinct_runs():
    figures = describe_music([melody([60, 62, 64, 67] * 10)])
    assert figures["distinct runs"] == pytest.approx(4 / 33)
    assert (figures["lowest"], figures["highest"], figures["in key"]) == (60, 67, 1)


def test_a_copy_is_found_in_any_key_but_a_trill_is_no_copy():
    tune, trill = np.random.default_rng(0).integers(50, 80, 40), [60, 62] * 10
    pieces = [melody([20, *(tune[5:25] + 3), 110]), melody(trill), melody(tune[::-1])]
    assert longest_copies(pieces, [melody(tune), melody(trill)]) == [20, 0, 0]
