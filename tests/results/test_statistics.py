import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.music.pieces import Dataset, Piece, Roll
from data_pipeline.results.statistics import correlations, octave_stripes, peak_polyphony, summarise


def test_pieces():
    duet, solo = Piece.from_notes([60, 60, 64], [0, 5, 5], [5, 9, 9], [0, 0, 3]), Piece.from_notes([72], [0], [1])
    summary = summarise(Dataset("d", {"train": (duet,), "valid": (), "test": (solo,)}))
    assert (summary.pieces, summary.frames) == ({"train": 1, "valid": 0, "test": 1}, None)
    assert {pitch: count for pitch, count in enumerate(summary.pitch_counts) if count} == {60: 2, 64: 1, 72: 1}
    assert [values.tolist() for values in summary[-3:]] == [[3, 1], [2, 1], [2, 1]]


def test_rolls():
    rolls = (Roll.from_frames([[60, 64], [], [60]]), Roll.from_frames([[]]))
    summary = summarise(Dataset("d", {"train": rolls, "valid": (), "test": ()}))
    assert (summary.frames, summary.notes.tolist(), summary.peak_polyphony.tolist()) == (4, [3, 0], [2, 0])


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 5)), min_size=1, max_size=12))
def test_peak_polyphony_equals_counting_every_tick(notes):
    start, length = np.array(notes).T
    expected = max(sum(first <= tick < first + span for first, span in notes) for tick in range(15))
    assert peak_polyphony(Piece.from_notes(60, start, start + length)) == expected


def test_correlations_equal_numpys():
    rows = np.random.default_rng(0).normal(size=(9, 20))
    np.testing.assert_allclose(correlations(rows), np.corrcoef(rows))
    assert not correlations(np.ones((2, 3))).any()


def test_stripes_need_octaves_and_not_mere_smoothness():
    noise, steps = np.random.default_rng(0).normal(size=(2, 133, 400))
    striped = octave_stripes(correlations(noise + steps[np.arange(133) % 12]))
    assert "are clear" in striped.describe()
    assert (striped.octave, striped.nearby) == pytest.approx((0.5, 0), abs=0.04)
    assert not octave_stripes(correlations(noise)).present
    assert not octave_stripes(correlations(np.cumsum(steps, axis=0))).present
