import itertools

import numpy as np
from helpers import Q

from data_pipeline import Piece
from data_pipeline.music.harmony_analysis import best_path, find_chords
from data_pipeline.music.progressions import Progression, classes_of

C, F, G7 = classes_of([0, 4, 7]), classes_of([5, 9, 0]), classes_of([7, 11, 2, 5])


def test_a_cadence_with_a_passing_note():
    chords = [(52, 60, 67, 72), (53, 60, 69, 72), (55, 62, 65, 71), (48, 60, 64, 67)]
    start = np.repeat(np.arange(4), 4) * 2 * Q
    piece = Piece.from_notes([*np.ravel(chords), 74], [*start, Q // 2], [*start + 2 * Q, Q])
    found = find_chords(piece, np.arange(8) * Q, 0.1)
    assert np.array(found).T.tolist() == [[0, C, 4], [2 * Q, F, 5], [4 * Q, G7, 7], [6 * Q, C, 0]]


def test_the_path_is_the_best_of_all():
    rng = np.random.default_rng(0)
    for fit in rng.random((20, 5, 3)):
        paths = np.array(list(itertools.product(range(3), repeat=5)))
        totals = fit[np.arange(5), paths].sum(1) - 0.3 * (np.diff(paths) != 0).sum(1)
        assert best_path(fit, 0.3).tolist() == paths[totals.argmax()].tolist()


def test_one_progression_shows_through_the_gaps_of_another():
    top, below = (Progression._make(np.array(rows).T) for rows in ([(2, F, 5), (4, 0, 0)], [(0, C, 0), (3, G7, 7)]))
    assert np.array(top.over(below)).T.tolist() == [[0, C, 0], [2, F, 5], [4, G7, 7]]
