import numpy as np
import pytest

from data_pipeline.metrics.form import echoes, likeness


def test_the_echoes_of_a_long_tune_are_those_of_each_pair_of_bars():
    rng = np.random.default_rng(0)
    tune = [{(0, place, 60) for place in rng.integers(0, 14, rng.integers(8)).tolist()} for _ in range(600)]
    expected = 100 * np.mean([any(likeness(bar, old) >= 0.75 for old in tune[:n]) for n, bar in enumerate(tune)])
    assert 30 < expected < 70
    assert echoes([tune]) == pytest.approx(expected)
