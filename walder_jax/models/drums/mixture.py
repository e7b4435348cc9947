"""A distribution over a range of whole numbers: a mixture of logistics, each rounded, with its tails on the ends."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

COMPONENTS = 4
# The first component is nearly all on one number, as programmed drums need.
_SPIKE_SCALE, _LEAST_SCALE = 0.05, 0.4
_FAR = 1e4


class Mixture(NamedTuple):
    """Each component's log-weight, mean and scale."""

    log_weight: Float[Array, "*cells K"]
    mean: Float[Array, "*cells K"]
    scale: Float[Array, "*cells K"]

    def log_prob(self, value: Int[Any, "*cells"], values: range) -> Float[Array, "*cells"]:
        """Returns the log-probability of one of the `values`."""
        value = jnp.clip(value, values[0], values[-1])[..., None]
        above = jnp.where(value == values[-1], _FAR, value + 0.5 - self.mean) / self.scale
        below = jnp.where(value == values[0], -_FAR, value - 0.5 - self.mean) / self.scale
        width = jnp.where((value == values[0]) | (value == values[-1]), _FAR, 1) / self.scale
        # For the sigmoid s, s(a) - s(b) = s(a) s(-b) (1 - exp(b - a)), which stays finite far from the mean.
        by_component = jax.nn.log_sigmoid(above) + jax.nn.log_sigmoid(-below) + jnp.log(-jnp.expm1(-width))
        return jax.nn.logsumexp(self.log_weight + by_component, -1)

    def probabilities(self, values: range) -> Float[Array, "*cells values"]:
        """Returns the probability of each of the `values`."""
        every_value = np.array(values, ndmin=self.mean.ndim)
        return jnp.exp(Mixture(*(field[..., None, :] for field in self)).log_prob(every_value, values))

    def quantile(self, share: Float[Any, "*cells"], values: range) -> Int[Array, "*cells"]:
        """Returns the lowest of the `values` up to which the probabilities reach `share`."""
        edges = np.array(values[:-1], np.float32, ndmin=self.mean.ndim + 1) + 0.5
        reached = jax.nn.sigmoid((edges - self.mean[..., None]) / self.scale[..., None])
        cumulative = (jnp.exp(self.log_weight)[..., None] * reached).sum(-2)
        return values[0] + (cumulative < share[..., None]).sum(-1, dtype=jnp.int32)


def mixture_from(outputs: Float[Array, "*cells 3K"], middle: float, unit: float, spike: Any) -> Mixture:
    """Returns the mixture for a network's outputs, whose 0 is `middle` and whose 1 is a `unit` more."""
    weight, mean, scale = jnp.split(outputs, 3, -1)
    is_spike = np.arange(COMPONENTS) == 0
    return Mixture(
        jax.nn.log_softmax(weight),
        jnp.where(is_spike, jnp.asarray(spike)[..., None], middle + unit * mean),
        jnp.where(is_spike, _SPIKE_SCALE, _LEAST_SCALE + unit / 2 * jax.nn.softplus(scale)),
    )
