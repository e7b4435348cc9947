"""Dropout whose mask is a cheap hash of each unit's place."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray


def dropout(key: PRNGKeyArray, x: Float[Array, "T B H"], rate: float) -> Float[Array, "T B H"]:
    """Zeroes a share `rate` of the units and scales up the rest.

    One threefry draw a lane seeds an integer hash, which fuses with its neighbours and is never stored.
    A lane's mask depends on neither the number of lanes nor how they are spread over devices.
    """
    columns, lanes, units = x.shape
    seeds = jax.vmap(lambda lane: jax.random.bits(jax.random.fold_in(key, lane), (2,)))(jnp.arange(lanes))
    place = jnp.arange(columns * units, dtype=jnp.uint32).reshape(columns, 1, units)
    bits = (place + seeds[None, :, :1]) * jnp.uint32(0x9E3779B1)
    bits = (bits ^ bits >> 16 ^ seeds[None, :, 1:]) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ bits >> 13) * jnp.uint32(0xC2B2AE35)
    return jnp.where(bits >= jnp.uint32(int(rate * 2**32)), x / (1 - rate), 0)
