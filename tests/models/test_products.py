import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec

from walder_jax.models.products import matmul

RNG = np.random.default_rng(0)


def whole_numbers(*shape):
    """Every product and sum of these in the tests is exact in bfloat16, so the answers must be equal."""
    return RNG.integers(-1, 2, shape).astype(np.float32)


def gradient(product):
    return jax.grad(lambda x, kernel: (product(x, kernel) ** 2).sum() / 2, (0, 1))


def tangent(product):
    return lambda x, kernel: jax.jvp(product, (x, kernel), (x[::-1], kernel[::-1]))


def over_inputs(product):
    return lambda x, kernel: jax.vmap(product, (1, None))(jnp.stack([x, -x], 1), kernel)


def over_kernels(product):
    return lambda x, kernel: jax.vmap(product, (None, 2))(x, jnp.stack([kernel, kernel[::-1]], 2))


TRANSFORMS = {
    "value": lambda product: product,
    "grad": gradient,
    "jvp": tangent,
    "jvp of grad": lambda product: tangent(gradient(product)),
    "vmap of grad": lambda product: over_inputs(gradient(product)),
    "grad of vmap": lambda product: gradient(over_kernels(product)),
    "transposed operands and result": lambda product: gradient(lambda x, k: product(x.mT.mT, k.T[::-1].T).T),
}


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("name", TRANSFORMS)
def test_bfloat16_products_and_their_derivatives_equal_plain_ones(name, transposed):
    x, kernel = whole_numbers(2, 3, 4), whole_numbers(5, 4) if transposed else whole_numbers(4, 5)
    ours = TRANSFORMS[name](lambda x, kernel: matmul(x, kernel, "bfloat16", transposed))
    expected = TRANSFORMS[name](lambda x, kernel: x @ (kernel.T if transposed else kernel))(x, kernel)
    for function in (ours, jax.jit(ours)):
        jax.tree.map(np.testing.assert_array_equal, function(x, kernel), expected)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_products_that_are_large_enough_for_the_quick_kernel_run(name):
    """XLA compiles some layouts of such a product, and then cannot run them."""
    x, kernel = whole_numbers(2, 64, 128), whole_numbers(128, 128)
    got = jax.jit(TRANSFORMS[name](lambda x, kernel: matmul(x, kernel, "bfloat16", True)))(x, kernel)
    expected = TRANSFORMS[name](lambda x, kernel: x @ kernel.T)(x, kernel)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=0.01 * np.abs(b).max()), got, expected)


def test_the_gradients_products_round_the_cotangent_too():
    nearly_one = np.full((1, 1), 1 + 2**-12, np.float32)
    _, backward = jax.vjp(lambda x, kernel: matmul(x, kernel, "bfloat16"), np.ones((1, 1), "f"), np.ones((1, 1), "f"))
    assert [float(part[0, 0]) for part in jax.jit(backward)(nearly_one)] == [1, 1]


def test_a_kernels_gradient_under_shard_map_is_summed_over_the_devices():
    mesh, lanes = Mesh(np.array(jax.devices()), ("lanes",)), PartitionSpec("lanes")
    x, kernel = whole_numbers(2 * mesh.size, 4), whole_numbers(4, 5)
    sharded = jax.shard_map(
        lambda x, kernel: matmul(x, kernel, "bfloat16"), mesh=mesh, in_specs=(lanes, PartitionSpec()), out_specs=lanes
    )
    expected = gradient(jnp.matmul)(x, kernel)
    jax.tree.map(np.testing.assert_array_equal, jax.jit(gradient(sharded))(x, kernel), expected)
