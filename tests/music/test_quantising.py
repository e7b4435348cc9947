import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece
from data_pipeline.music.quantising import is_notated, onsets_on_a_grid

QUARTERS = np.cumsum([0, *[1, 1, 0.5, 0.5, 1, 1.5, 0.5, 2, 1, 0.5, 0.5, 1, 1, 4] * 2])


def played(start):
    start = np.rint(start).astype(int)
    return Piece.from_notes(60, start, start + 1011)


@pytest.mark.parametrize("seed", range(5))
def test_playing_to_a_click_returns_to_its_grid(seed):
    piece = played(Q + QUARTERS * Q + np.random.default_rng(seed).uniform(-200, 200, len(QUARTERS)))
    assert not is_notated(piece)
    assert onsets_on_a_grid(piece, True).start.tolist() == (Q + QUARTERS * Q).tolist()


@pytest.mark.parametrize("tempo", [0.8, 1.13, 1.27])
def test_playing_without_a_click_gets_its_note_values(tempo):
    steps = np.diff(QUARTERS, prepend=-1) * np.random.default_rng(0).uniform(0.92, 1.08, len(QUARTERS))
    assert onsets_on_a_grid(played(np.cumsum(steps) * tempo * Q), False).start.tolist() == (QUARTERS * Q).tolist()


def test_a_spread_chord_is_one_and_a_quick_run_is_not():
    start = onsets_on_a_grid(played([0, 40, 90, Q, Q + 160, Q + 320, Q + 480]), True).start
    assert (start[:3].tolist(), len(set(start[3:]))) == ([0, 0, 0], 4)
    assert np.bincount(onsets_on_a_grid(played(np.arange(12) * 110), True).start).max() == 2


def test_tuplets_are_notated_and_notes_that_are_let_go_early_are_not():
    times = np.rint(np.cumsum([0, *[1 / 5] * 5, 1, *[1 / 7] * 7, 1]) * Q)
    assert is_notated(Piece.from_notes(60, times[:-1], times[1:]))
    sixteenths = np.arange(16) * Q // 4
    assert not is_notated(Piece.from_notes(60, sixteenths, sixteenths + Q // 5))
