"""Finds the likeliest choices of each row, in few kernels. Suffix: C choices."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float


def in_nucleus(weight_C: Float[Array, "*batch C"], enough: Array | float) -> Bool[Array, "*batch C"]:
    """Returns a mask of the fewest heaviest choices whose weights add up to `enough`. Equal weights stay together."""
    # The bits of weights are in the same order as they are, and a CPU sorts whole numbers much sooner.
    bits_C = jax.lax.bitcast_convert_type(weight_C, jnp.int32)
    ranked_C = jax.lax.bitcast_convert_type(-jax.lax.sort(-bits_C, is_stable=False), jnp.float32)
    return weight_C >= jnp.where(sums_before(ranked_C) < enough, ranked_C, ranked_C[..., :1]).min(-1, keepdims=True)


def sums_before(weight_C: Float[Array, "*batch C"]) -> Float[Array, "*batch C"]:
    """Returns the sum of the weights before each one. As a product, it needs none of the kernels of a `cumsum`."""
    is_before_CC = np.triu(np.ones((weight_C.shape[-1],) * 2, np.float32), 1)
    return jnp.dot(weight_C, is_before_CC, precision="highest")
