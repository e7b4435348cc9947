"""How the particles of one piece take a step: by sequential Monte Carlo, or by beam search.

Suffixes: P particles, S symbols. One particle of sequential Monte Carlo is plain ancestral sampling.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from walder_jax.sampling.nucleus import in_nucleus

# Stands in for temperature 0, which cannot be divided by.
_COLDEST = 1e-4


class Choice(NamedTuple):
    """One step of a group of particles.

    Attributes:
      parent, symbol, log_weight: for each new particle, the old one that it continues, its symbol and its weight.
      pick: the particle to return if the piece ends here.
    """

    parent: Int[Array, " P"]
    symbol: Int[Array, " P"]
    log_weight: Float[Array, " P"]
    pick: Int[Array, ""]


def draw(
    key: PRNGKeyArray,
    log_weight_P: Float[Array, " P"],
    log_prob_PS: Float[Array, "P S"],
    allowed_PS: Bool[Array, "P S"],
    temperature: float = 1.0,
    top_p: float | None = None,
) -> Choice:
    """Takes one step of sequential Monte Carlo.

    Each particle's weight is multiplied by the probability that it gives to the allowed symbols. The particles are
    resampled if their weights have grown uneven, and each then draws an allowed symbol. With many particles, the
    picked one follows the tempered model conditioned on every constraint, later ones too.
    """
    resample_key, symbol_key, pick_key = jax.random.split(key, 3)
    tempered_PS = tempered(log_prob_PS, temperature)
    masked_PS = jnp.where(allowed_PS, tempered_PS, -jnp.inf)
    parent_P, log_weight_P = resample(resample_key, log_weight_P + jax.nn.logsumexp(masked_PS, -1))
    masked_PS = masked_PS[parent_P] if top_p is None else nucleus(masked_PS[parent_P], top_p)
    symbol_P = jax.random.categorical(symbol_key, masked_PS)
    return Choice(parent_P, symbol_P, log_weight_P, jax.random.categorical(pick_key, log_weight_P))


def extend_beam(
    log_weight_P: Float[Array, " P"], log_prob_PS: Float[Array, "P S"], allowed_PS: Bool[Array, "P S"]
) -> Choice:
    """Takes one step of beam search: the P likeliest continuations. A weight is a log-likelihood less the best one."""
    totals_PS = jnp.where(allowed_PS, log_weight_P[:, None] + log_prob_PS, -jnp.inf)
    total_P, place_P = jax.lax.top_k(totals_PS.ravel(), len(log_weight_P))
    parent_P, symbol_P = jnp.divmod(place_P, log_prob_PS.shape[1])
    return Choice(parent_P, symbol_P, _relative_to_best(total_P), jnp.int32(0))


def resample(key: PRNGKeyArray, log_weight_P: Float[Array, " P"]) -> tuple[Int[Array, " P"], Float[Array, " P"]]:
    """Returns each new particle's parent and log-weight.

    Particles are resampled, systematically, only when the effective sample size is at most half their number.
    Otherwise each is its own parent. A particle of weight zero is never copied.
    """
    count = len(log_weight_P)
    log_weight_P = _relative_to_best(log_weight_P)
    weight_P = jnp.exp(log_weight_P)
    cumulative_P = jnp.cumsum(weight_P)
    total = cumulative_P[-1]
    points_P = (jnp.arange(count, dtype=jnp.float32) + jax.random.uniform(key)) / count * total
    parent_P = jnp.sum(cumulative_P[None] <= points_P[:, None], -1, dtype=jnp.int32)
    # Rounding can put the last point at the very total.
    parent_P = jnp.minimum(parent_P, jnp.where(weight_P > 0, jnp.arange(count), 0).max())
    needed = total**2 <= count / 2 * jnp.sum(weight_P**2)
    needed &= total > 0
    return jnp.where(needed, parent_P, jnp.arange(count)), jnp.where(needed, 0, log_weight_P)


def tempered(log_prob: Float[Array, "*batch S"], temperature: float) -> Float[Array, "*batch S"]:
    """Returns the log-probabilities at a temperature."""
    return jax.nn.log_softmax(log_prob / jnp.maximum(temperature, _COLDEST))


def nucleus(logits: Float[Array, "*batch S"], top_p: float) -> Float[Array, "*batch S"]:
    """Returns the logits with -inf for all but the fewest likeliest symbols whose probabilities reach `top_p`."""
    return jnp.where(in_nucleus(jax.nn.softmax(logits.astype(jnp.float32)), top_p), logits, -jnp.inf)


def _relative_to_best(log_weight_P: Array) -> Array:
    best = log_weight_P.max()
    return log_weight_P - jnp.where(best > -jnp.inf, best, 0)
