import numpy as np
import pytest
from helpers import Q

from data_pipeline.music.pieces import Piece, take
from walder_jax.composing.finishing.written_times import on_written_times

HELD = Piece.from_notes(48, 0, 8 * Q, 1)
NO_CHECKS = np.zeros(0, np.int64)


def line(times, track=0):
    return Piece.from_notes(60, times[:-1], times[1:], track)


def moved(times, given=HELD, checked=NO_CHECKS):
    new = on_written_times(line(times), given, checked)
    new = take(new, new.start < new.end)
    assert new.start[1:].tolist() == new.end[:-1].tolist()
    return [*new.start.tolist(), int(new.end[-1])]


def test_times_that_can_be_written_stay():
    times = [0, 800, 1600, Q, Q + 150, Q + 600, 2 * Q, 2 * Q + 400, 3 * Q + 300, 4 * Q]
    assert moved(times) == times


def test_stray_times_go_to_a_simple_division_and_a_scrap_of_a_note_goes():
    assert moved([0, 1175, 2375, Q, Q + 825, Q + 1575, 2 * Q]) == [0, 1200, Q, Q + 800, Q + 1600, 2 * Q]


def test_a_new_note_joins_a_quintuplet_and_invents_none():
    assert moved([0, 475, 1450, Q], line(np.arange(6) * Q // 5, track=1)) == [0, 480, 1440, Q]
    assert moved([0, 475, 1450, Q]) != [0, 480, 1440, Q]


def test_a_note_is_not_moved_back_onto_a_chord_that_it_need_not_fit():
    assert moved([0, Q + 25, 2 * Q]) == [0, Q, 2 * Q]
    assert Q not in moved([0, Q + 25, 2 * Q], checked=np.array([0, Q]))


@pytest.mark.parametrize("seed", range(10))
def test_any_quanta_end_up_on_one_division_of_each_quarter(seed):
    drawn = np.unique([0, 4 * Q, *25 * np.random.default_rng(seed).integers(0, 4 * 96, 12)])
    times = np.array(moved(drawn))
    for quarter in range(4):
        assert any((times[times // Q == quarter] % step == 0).all() for step in (Q // 16, Q // 12))
    assert np.abs(drawn[:, None] - times).min(axis=1).max() <= Q // 8
