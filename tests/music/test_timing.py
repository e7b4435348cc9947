import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.music.markings import Spelling
from data_pipeline.music.pieces import Arrangement
from data_pipeline.music.timing import bar_number, bar_starts, beat_starts, seconds, written_bars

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


@pytest.mark.parametrize(
    ("signatures", "bars"),
    [
        ([(0, 1, 4), (1, 4, 4)], "0:4/4-3 1:4/4 2:4/4 3:4/4"),
        ([(0, 4, 4), (1, 3, 4)], "0:3/4-2 1:3/4 2:3/4 3:3/4 4:3/4"),
        ([(0, 4, 4), (4, 2, 4), (6, 4, 4)], "1:4/4 2:2/4 3:4/4 4:4/4"),
        ([(0, 4, 4), (4, 3, 4), (7, 1, 4), (8, 4, 4)], "1:4/4 2:4/4 2:4/4-3 3:4/4"),
        ([(0, 1, 4), (1, 4, 4), (5, 3, 4), (8, 4, 4)], "0:4/4-3 1:4/4 2:4/4 3:4/4"),
        ([(0, 4, 4), (4, 1, 8), (4.5, 6, 8)], "1:4/4 1:6/8-2.5 2:6/8 3:6/8 4:6/8"),
    ],
)
def test_incomplete_bars_keep_the_real_metre_and_upbeats_are_not_counted(signatures, bars):
    arrangement = Arrangement(time_signatures=tuple((int(beat * Q), *metre) for beat, *metre in signatures))
    found = written_bars(arrangement, 11 * Q)
    shown = [f"{b.number}:{b.metre[0]}/{b.metre[1]}" + (f"-{b.missing / Q:g}" if b.missing else "") for b in found]
    assert " ".join(shown) == bars
    assert [bar_number(arrangement, bar.end - 1) for bar in found] == [bar.number for bar in found]


@pytest.mark.parametrize(
    ("onset", "number"), [(0, 1), (Q // 2, 1), (Q, 0), (3 * Q + 40, 0), (4 * Q - 40, 1), (7 * Q, 1)]
)
def test_silence_in_the_first_bar_makes_it_an_upbeat_unless_a_score_has_rests_there(onset, number):
    assert bar_number(Arrangement(), 0, onset) == number
    assert bar_number(Arrangement(spellings=(Spelling(0, onset, 60, "C"),)), 0, onset) == 1
