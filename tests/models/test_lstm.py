import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from walder_jax.models.lstm import LSTMCell

T, B, H = 5, 3, 4
RNG = np.random.default_rng(0)
FIRST = RNG.random((T, B)) < 0.25


def normal(*shape):
    return RNG.normal(size=shape).astype(np.float32)


ARGUMENTS = (
    {"input_kernel": normal(H, 4 * H), "hidden_kernel": normal(4 * H, H), "bias": normal(4 * H)},
    (normal(B, H), normal(B, H)),
    normal(T, B, H),
)


def ours(params, carry, inputs):
    return LSTMCell(H).apply({"params": params}, carry, inputs, FIRST)


def stock(params, carry, inputs):
    """Flax's own cell, stepped by hand."""
    renamed = {}
    for index, gate in enumerate("ifgo"):
        units = slice(index * H, (index + 1) * H)
        renamed[f"i{gate}"] = {"kernel": params["input_kernel"][:, units]}
        renamed[f"h{gate}"] = {"kernel": params["hidden_kernel"][units].T, "bias": params["bias"][units]}
    outputs = []
    for x, first in zip(inputs, FIRST, strict=True):
        carry = tuple(jnp.where(first[:, None], 0, part) for part in carry)
        carry, h = nn.OptimizedLSTMCell(H).apply({"params": renamed}, carry, x)
        outputs.append(h)
    return carry, jnp.stack(outputs)


def gradient(function):
    return jax.grad(lambda *args: sum(jnp.sin(x).sum() for x in jax.tree.leaves(function(*args))), (0, 1, 2))


def tangent(function):
    return lambda *args: jax.jvp(function, args, jax.tree.map(jnp.cos, args))


def batched_gradient(function):
    return lambda *args: jax.vmap(gradient(function))(*jax.tree.map(lambda x: jnp.stack([x, -x]), args))


@pytest.mark.parametrize(
    "transform", [lambda f: f, gradient, tangent, batched_gradient, lambda f: tangent(gradient(f))]
)
def test_values_and_derivatives_equal_the_stock_cells(transform):
    got, expected = (jax.tree.leaves(jax.jit(transform(function))(*ARGUMENTS)) for function in (ours, stock))
    for a, b in zip(got, expected, strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-3, atol=1e-4)
