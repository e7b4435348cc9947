import jax
import numpy as np
import pytest

from walder_jax.sampling.search import draw, nucleus, resample

KEYS = jax.random.split(jax.random.key(0), 4000)


def log(*values):
    with np.errstate(divide="ignore"):
        return np.log(np.float32(values))


def test_resampling_follows_the_weights_and_never_takes_a_dead_particle():
    parents, log_weights = jax.vmap(resample, (0, None))(KEYS, log(0, 0.7, 0, 0.3, 0))
    np.testing.assert_allclose(
        np.bincount(np.ravel(parents), minlength=5) / parents.size, [0, 0.7, 0, 0.3, 0], atol=0.01
    )
    assert set(np.ravel(parents)) == {1, 3}
    assert not np.any(log_weights)


def test_when_every_particle_is_dead_they_stay_dead_without_nan():
    assert resample(KEYS[0], log(0, 0, 0))[1].tolist() == [-np.inf] * 3


@pytest.mark.parametrize(("top_p", "kept"), [(1e-9, [1]), (0.6, [1, 2]), (0.9, [0, 1, 2])])
def test_top_p_keeps_the_fewest_symbols_that_reach_it(top_p, kept):
    assert np.flatnonzero(np.isfinite(nucleus(log(0.15, 0.5, 0.3, 0.05), top_p))).tolist() == kept


@pytest.mark.parametrize(("temperature", "expected"), [(1, [0.25, 0.75, 0]), (0.5, [0.1, 0.9, 0]), (0, [0, 1, 0])])
def test_temperature_sharpens_among_the_allowed_symbols(temperature, expected):
    allowed = np.array([[True, True, False]])
    symbols = jax.vmap(lambda key: draw(key, log(1), log(0.1, 0.3, 0.6)[None], allowed, temperature).symbol[0])(KEYS)
    np.testing.assert_allclose(np.bincount(symbols, minlength=3) / len(KEYS), expected, atol=0.025)
