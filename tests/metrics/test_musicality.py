import numpy as np
import pytest
from helpers import Q

from data_pipeline.metrics.musicality import describe_music
from data_pipeline.music.pieces import Piece


def melody(pitches):
    start = np.arange(len(pitches)) * Q
    return Piece.from_notes(pitches, start, start + Q)


def test_a_loop_has_few_distinct_runs():
    figures = describe_music([melody([60, 62, 64, 67] * 10)])
    assert figures["distinct runs"] == pytest.approx(4 / 33)
    assert (figures["lowest"], figures["highest"], figures["in key"]) == (60, 67, 1)
