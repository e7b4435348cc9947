import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline.music.pieces import Arrangement, Piece, Roll
from data_pipeline.requests.opening import primer_end
from data_pipeline.requests.wishes import Wishes, constrain


@pytest.mark.parametrize(
    ("first", "metres", "beats", "kept"),
    [
        (0, (), 8, 8),
        (8 * Q, (), 8, 8),
        (8 * Q, (), 0, 0),
        (8 * Q - 90, (), 7.5, 8),
        (3 * Q, (), 8, 8),
        (7 * Q, (), 2, 2),
        (Q, (), 8, 7),
        (5 * Q, (), 8, 7),
        (Q, (), 1, 1),
        (9 * Q, ((0, 3, 4),), 6, 6),
        (5 * Q, ((0, 1, 4), (Q, 2, 4)), 4, 4),
        (2**35, ((0, 1, 128),), 3.5, 4),
    ],
)
def test_a_primer_counts_from_where_the_music_starts(first, metres, beats, kept):
    start = first + np.arange(12) * Q
    piece = dataclasses.replace(Piece.from_notes(60, start, start + Q), arrangement=Arrangement(time_signatures=metres))
    assert constrain(piece, Wishes(prime_beats=beats)).kept.tolist() == [True] * kept + [False] * (12 - kept)


@pytest.mark.parametrize(("silent_frames", "end"), [(0, 4), (1, 4), (6, 7), (16, 12), (18, 13)])
def test_so_does_that_of_a_roll(silent_frames, end):
    assert primer_end(Roll.from_frames([[]] * silent_frames + [[60]] * 20), 4) == end * Q
