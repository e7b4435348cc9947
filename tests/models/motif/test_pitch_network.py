import jax
import jax.numpy as jnp
import numpy as np

from walder_jax.models.motif.pitch_network import pitch_logits
from walder_jax.models.motif.voting import _tally

RNG = np.random.default_rng(0)
T, B, K, D = 2, 3, 2, 4
PLANES = list(RNG.random((3, T, B, 128), np.float32))
OFFERS = RNG.choice([60, 61, 62, 128], (K, T, B, 5))


def ours(matrix, weights, bias, gain):
    return pitch_logits(matrix, PLANES, _tally(OFFERS, weights), bias, gain)


def plain(matrix, weights, bias, gain):
    votes = jnp.einsum("ktbm,ktbmp->ktbp", weights, jax.nn.one_hot(OFFERS, 128))
    inputs = jnp.concatenate([np.stack(PLANES), 2 * jnp.sqrt(votes + 1e-3)])
    hidden = jax.nn.relu(jnp.einsum("df,ftbp->tbpd", matrix, inputs) + bias[:, :, None])
    return jnp.einsum("tbpd,tbd->tbp", hidden, gain)


def test_the_rules_for_derivatives_change_no_value_tangent_or_gradient():
    matrix, bias, gain = (RNG.normal(size=shape).astype(np.float32) for shape in [(D, 5), (T, B, D), (T, B, D)])
    arguments = matrix, RNG.random(OFFERS.shape, np.float32), bias, gain

    def everything(function):
        gradient = jax.grad(lambda *given: jnp.sin(function(*given)).sum(), (0, 1, 2, 3))(*arguments)
        return jax.jvp(function, arguments, jax.tree.map(jnp.cos, arguments)), gradient

    got, expected = (jax.tree.leaves(jax.jit(everything, static_argnums=0)(function)) for function in (ours, plain))
    for a, b in zip(got, expected, strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-3, atol=1e-3)
