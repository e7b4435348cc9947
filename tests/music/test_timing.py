import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.music.pieces import Arrangement
from data_pipeline.music.timing import bar_number, bar_starts, beat_starts, seconds

Q = 2400


def test_defaults_are_common_time_at_120():
    assert seconds(Arrangement(), 4 * Q) == pytest.approx(2)
    assert bar_starts(Arrangement(), 8 * Q).tolist() == [0, 4 * Q]
    assert [bar_number(Arrangement(), tick) for tick in (0, 4 * Q - 1, 4 * Q)] == [1, 1, 2]


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 10**6)), max_size=6))
def test_seconds_equal_a_sum_over_ticks(tempos):
    tempo, total, expected = 500_000, 0.0, []
    for tick in range(50):
        expected.append(total)
        tempo = dict(tempos).get(tick, tempo)
        total += tempo / 1e6 / Q
    np.testing.assert_allclose(seconds(Arrangement(tempos=tuple(tempos)), np.arange(50)), expected)


def test_a_time_signature_starts_a_bar():
    pickup = Arrangement(time_signatures=((0, 4, 4), (Q, 3, 4), (99 * Q, 2, 4)))
    assert (bar_starts(pickup, 8 * Q) / Q).tolist() == [0, 1, 4, 7]


@pytest.mark.parametrize(("metre", "beat"), [((3, 4), 1), ((2, 2), 2), ((6, 8), 1.5), ((6, 4), 3), ((7, 8), 0.5)])
def test_beats(metre, beat):
    assert (beat_starts(Arrangement(time_signatures=((0, *metre),)), 6 * Q) / Q).tolist() == list(np.arange(0, 6, beat))
