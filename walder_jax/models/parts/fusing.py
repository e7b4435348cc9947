"""Joins many small arrays in few kernels.

On a CPU, XLA compiles each kernel apart, which takes far longer than running it. A plain stack of many arrays gives
each of them a kernel of its own.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array

# XLA fuses a stack with its inputs only if it has this many at most, and does not lie along the last axis.
_MOST_FUSED = 8


def stack(arrays: Sequence[Array], axis: int) -> Array:
    """Returns the same as `jnp.stack`, for a negative `axis`."""
    groups = [jnp.stack(arrays[first : first + _MOST_FUSED]) for first in range(0, len(arrays), _MOST_FUSED)]
    # Moving each group's axis keeps XLA from merging them into one large stack again.
    return jnp.concatenate([jnp.moveaxis(group, 0, axis) for group in groups], axis)
