"""One pure training step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.sharding import Mesh
from jaxtyping import Array, Float, PRNGKeyArray

from data_pipeline.encoding.columns import Columns
from walder_jax.devices import lane_sharding
from walder_jax.likelihood import Penalty, TrainingPass, training_objective
from walder_jax.models.base import Model, Params, State
from walder_jax.models.variables import with_statistics
from walder_jax.recipe import Recipe

# Narrower matrices learn faster under Adam.
_MUON_WIDTH = 160


class TrainState(NamedTuple):
    """All that one step hands to the next. `carry` is the model's state in each lane."""

    params: Params
    optimizer: optax.OptState
    carry: State


def make_optimizer(recipe: Recipe) -> optax.GradientTransformation:
    """Returns the recipe's optimiser at learning rate 1. `train_step` scales its updates."""

    def matrices(params: Params) -> Any:
        return jax.tree.map(lambda leaf: leaf.ndim == 2, params)

    def kinds(params: Params) -> Any:
        return jax.tree.map(
            lambda leaf: "muon" if leaf.ndim == 2 and min(leaf.shape) >= _MUON_WIDTH else "adam", params
        )

    update = optax.adamw(1.0, weight_decay=recipe.weight_decay, mask=matrices)
    if recipe.optimizer == "muon":
        # This scale gives Muon's updates the size of Adam's, so one learning rate serves both.
        muon = optax.contrib.muon(1.0, beta=0.9, weight_decay=recipe.weight_decay, consistent_rms=0.2)
        update = optax.partition({"muon": muon, "adam": update}, kinds)
    return optax.chain(optax.clip_by_global_norm(recipe.clip_norm) if recipe.clip_norm else optax.identity(), update)


def with_storable_state(optimizer: optax.GradientTransformation) -> optax.GradientTransformationExtraArgs:
    """Returns the optimiser with any random key in its state held as integers, which NumPy and Orbax take."""

    def is_key(leaf: Any) -> bool:
        return jax.dtypes.issubdtype(jax.typeof(leaf).dtype, jax.dtypes.prng_key)

    def stored(leaf: Any) -> Any:
        return jax.random.key_data(leaf) if is_key(leaf) else leaf

    def restored(like: Any, leaf: Any) -> Any:
        return jax.random.wrap_key_data(leaf) if is_key(like) else leaf

    def init(params: Any) -> optax.OptState:
        return jax.tree.map(stored, optimizer.init(params))

    def update(gradients: Any, state: optax.OptState, params: Any = None, **more: Any) -> tuple[Any, optax.OptState]:
        state = jax.tree.map(restored, optimizer.init(params), state)
        updates, state = optax.with_extra_args_support(optimizer).update(gradients, state, params, **more)
        return updates, jax.tree.map(stored, state)

    return optax.GradientTransformationExtraArgs(init, update)


def train_step(
    model: Model,
    optimizer: optax.GradientTransformation,
    state: TrainState,
    batch: Columns,
    dropout_key: PRNGKeyArray,
    learning_rate: Float[Array, ""] | float,
    auxiliary_loss: Penalty | None = None,
) -> tuple[TrainState, Float[Array, ""]]:
    """Takes one step of truncated backpropagation. Returns the new state, and the mean loss for each target.

    Args:
      model: the network.
      optimizer: any of Optax's. That of `make_optimizer` has learning rate 1.
      state: the weights, the optimiser's state, and the model's state after the window before.
      batch: a [column, lane, ...] window of the model's columns.
      dropout_key: the JAX random key for this step's dropout.
      learning_rate: the factor on the optimiser's updates.
      auxiliary_loss: a function of the params, the logits and the batch. It and the "losses" that the model sows are
        minimised too, and are no part of the loss that is returned.
    """

    def objective(params: Params) -> tuple[Array, TrainingPass]:
        return training_objective(model, params, state.carry, batch, dropout_key, auxiliary_loss)

    (value, forward), gradients = jax.value_and_grad(objective, has_aux=True, allow_int=True)(state.params)
    gradients = jax.tree.map(_as_floats, gradients)
    # Optimisers such as L-BFGS and Polyak's step size ask for more than the gradients.
    more = {"value": value, "grad": gradients, "value_fn": lambda params: objective(params)[0]}
    update = optax.with_extra_args_support(optimizer).update
    updates, optimizer_state = update(gradients, state.optimizer, state.params, **more)
    params = jax.tree.map(lambda param, update: param + learning_rate * update, state.params, updates)
    return TrainState(with_statistics(params, forward.collections), optimizer_state, forward.state), forward.loss


def _as_floats(gradient: Array) -> Array:
    """Returns zeros in place of the gradient of a count among the statistics, which has no arithmetic."""
    return jnp.zeros(gradient.shape) if gradient.dtype == jax.dtypes.float0 else gradient


def compile_train_step(
    model: Model,
    recipe: Recipe,
    mesh: Mesh,
    optimizer: optax.GradientTransformation | None = None,
    auxiliary_loss: Penalty | None = None,
) -> Callable[..., tuple[TrainState, Array]]:
    """Returns a jitted function of `(state, batch, step, learning_rate)`. It reuses the old state's memory."""
    optimizer = optimizer or make_optimizer(recipe)

    def step_at(state: TrainState, batch: Columns, step: Array, rate: Array) -> tuple[TrainState, Array]:
        # Keys come from the step number, so a resumed run draws the same masks.
        key = jax.random.fold_in(jax.random.key(recipe.seed), step)
        return train_step(model, optimizer, state, batch, key, jnp.float32(rate), auxiliary_loss)

    whole, by_lane = lane_sharding(mesh, None), lane_sharding(mesh, 0)
    shardings = TrainState._make([whole, whole, by_lane]), whole
    return jax.jit(step_at, donate_argnums=0, out_shardings=shardings)
