"""The bounded softmax and the exact log-likelihood."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from data_pipeline.encoding.columns import NO_TARGET, Columns
from walder_jax.models.base import Model, Params, State, symbols_from


def bounded_log_softmax(
    logits: Float[Array, "*batch S"], lower_bound: Int[Array, "*batch"]
) -> Float[Array, "*batch S"]:
    """log p(s) = z_s - log Σ_{r ≥ bound} exp z_r at or above the bound, and -inf below it.

    >>> bounded_log_softmax(jnp.zeros(3), jnp.array(2)).tolist()
    [-inf, -inf, 0.0]
    """
    allowed = symbols_from(lower_bound, logits.shape[-1])
    return jax.nn.log_softmax(jnp.where(allowed, logits.astype(jnp.float32), -jnp.inf))


def target_log_likelihood(logits: Float[Array, "*batch S"], columns: Columns) -> Float[Array, "*batch"]:
    """Each column's log-probability of its target, and 0 where it has none. Any network's logits will do."""
    log_probs = bounded_log_softmax(logits, columns.lower_bound)
    symbols = jax.lax.broadcasted_iota(jnp.int32, logits.shape, logits.ndim - 1)
    # A `where`, since a zero mask times -inf would be NaN.
    return jnp.where(symbols == columns.target[..., None], log_probs, 0).sum(-1)


def bounded_loss(logits: Float[Array, "*batch S"], columns: Columns) -> Float[Array, ""]:
    """The negative log-likelihood for each target, in nats."""
    targets = jnp.sum(columns.target != NO_TARGET, dtype=jnp.float32)
    return -target_log_likelihood(logits, columns).sum() / jnp.maximum(targets, 1)


def batch_loss(
    model: Model, params: Params, state: State, columns: Columns, dropout_key: PRNGKeyArray | None = None
) -> tuple[Float[Array, ""], State]:
    """The loss of one window, with dropout if given a key, and the state to carry into the next."""
    state, logits = model.predict({"params": params}, state, columns, dropout_key)
    return bounded_loss(logits, columns), state
