from helpers import Q

from benchmarks.upbeats import counts, fitted_weights, hidden
from data_pipeline import read_piece
from data_pipeline.music.upbeat_cues import WEIGHTS

CASES = [hidden(read_piece(name)) for name in ("amazing_grace", "greensleeves", "ode_to_joy")]


def test_a_hidden_upbeat_is_known_only_to_the_study():
    assert [(case.upbeat, case.piece.arrangement.upbeat) for case in CASES] == [(Q, 0), (Q // 2, 0), (0, 0)]


def test_right_and_wrong_finds_are_counted_apart():
    mislabelled = [CASES[0]._replace(upbeat=2 * Q), CASES[0]._replace(upbeat=0)]
    assert counts([*CASES, *mislabelled]).tolist() == [3, 2, 1, 2, 1]


def test_the_fit_gives_a_weight_to_each_cue_and_favours_long_downbeats():
    weights = fitted_weights(CASES)
    assert list(weights) == list(WEIGHTS)
    assert weights["bar: length"] > 0
