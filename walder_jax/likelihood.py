"""The loss: the exact negative log-likelihood for each target."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from data_pipeline.encoding.columns import NO_TARGET, Columns
from walder_jax.models.base import Model, Params, State
from walder_jax.models.bound import target_log_likelihood
from walder_jax.models.variables import LOSSES

# From the params, the logits and the batch to a number that training adds to the loss.
Penalty = Callable[[Params, Any, Any], Float[Array, ""]]


class TrainingPass(NamedTuple):
    """What a window gives in training: `batch_loss`'s two results, and the collections that the model wrote."""

    loss: Float[Array, ""]
    state: State
    collections: dict[str, Any]


def bounded_loss(logits: Float[Array, "*batch S"], columns: Columns) -> Float[Array, ""]:
    """Returns the negative log-likelihood for each target, in nats. Any network's logits will do."""
    return _loss(target_log_likelihood(logits, columns), columns)


def batch_loss(
    model: Model, params: Params, state: State, columns: Columns, dropout_key: PRNGKeyArray | None = None
) -> tuple[Float[Array, ""], State]:
    """Returns the loss of one window, in nats for each target, and the state to carry into the next.

    Args:
      model: the network.
      params: its weights.
      state: from `model.initial_state(lanes)`, or from the window before.
      columns: a [column, lane, ...] window, from `model.training_stream` or `model.batch`.
      dropout_key: the random key for dropout. None turns dropout off.
    """
    state, logits = model.predict({"params": params}, state, columns, dropout_key)
    return _loss(model.column_log_likelihoods(logits, columns), columns), state


def training_objective(
    model: Model,
    params: Params,
    state: State,
    columns: Columns,
    dropout_key: PRNGKeyArray,
    auxiliary_loss: Penalty | None = None,
) -> tuple[Float[Array, ""], TrainingPass]:
    """Returns what training minimises: `batch_loss`, plus the model's sown "losses", plus `auxiliary_loss`."""
    (state, logits), collections = model.predict_in_training({"params": params}, state, columns, dropout_key)
    loss = _loss(model.column_log_likelihoods(logits, columns), columns)
    terms = jax.tree.leaves(collections.get(LOSSES))
    if auxiliary_loss is not None:
        terms.append(auxiliary_loss(params, logits, columns))
    return sum(map(jnp.mean, terms), start=loss), TrainingPass(loss, state, collections)


def _loss(log_likelihoods: Array, columns: Any) -> Float[Array, ""]:
    return -log_likelihoods.sum() / jnp.maximum(jnp.sum(columns.target != NO_TARGET, dtype=jnp.float32), 1)
