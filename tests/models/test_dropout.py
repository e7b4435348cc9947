import jax
import numpy as np

from walder_jax.models.dropout import dropout

ONES = np.ones((60, 6, 200), np.float32)


def test_the_papers_rate_keeps_045_and_the_mean():
    dropped = np.asarray(dropout(jax.random.key(0), ONES, 0.55))
    assert abs((dropped > 0).mean() - 0.45) < 0.01
    assert abs(dropped.mean() - 1) < 0.02


def test_masks_are_uncorrelated_along_every_axis_and_between_keys():
    mask, other = (np.asarray(dropout(jax.random.key(seed), ONES, 0.55)) for seed in (0, 1))
    for neighbour in [other, *(np.roll(mask, 1, axis) for axis in range(3))]:
        assert abs(np.corrcoef(mask.ravel(), neighbour.ravel())[0, 1]) < 0.015
