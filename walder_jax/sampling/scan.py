"""The sampler's scan. It knows no model and no task: only a step function and a walk.

Suffixes: T columns, G groups that each work on one piece at a time, P particles a group, S symbols.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from data_pipeline.constraints.sampling_plan import NoteScript, RollScript
from data_pipeline.encoding.columns import NO_TARGET, Columns
from walder_jax.likelihood import bounded_log_softmax
from walder_jax.models.base import State
from walder_jax.sampling.search import Choice

Predict = Callable[[State, Columns], tuple[State, Array]]
Choose = Callable[[PRNGKeyArray, Array, Array, Array], Choice]


class Particles(NamedTuple):
    """The model's state and a walk for each of G x P lanes, and the [G, P] log-weights."""

    state: State
    walk: Any
    log_weight: Array


class Trace(NamedTuple):
    """[T, G, P] steps to follow back from a piece's last column, starting at its [T, G] `pick`.

    `log_prob` is the unconstrained model's. `alive` is false where every particle has met a dead end.
    """

    symbol: Any
    parent: Any
    log_prob: Any
    pick: Any
    alive: Any


def sweep(
    predict: Predict, choose: Choose, particles: Particles, script: NoteScript | RollScript, key: PRNGKeyArray
) -> tuple[Particles, Trace]:
    """Walks a [T, G] script, feeding each symbol back. A row that is `first` starts a new piece in its group."""
    groups, count = particles.log_weight.shape
    kind = type(particles.walk)

    def grouped(x: Array) -> Array:
        return x.reshape(groups, count, *x.shape[1:])

    def inherit(tree: Any, parent_GP: Array) -> Any:
        return jax.tree.map(lambda x: jax.vmap(lambda own, p: own[p])(grouped(x), parent_GP).reshape(x.shape), tree)

    def step(particles: Particles, row_G: Any) -> tuple[Particles, Trace]:
        row = jax.tree.map(lambda x: jnp.repeat(x, count, 0), row_G)
        walk = jax.vmap(_wiped)(particles.walk, row.first)
        column, asks, allowed = jax.vmap(kind.question)(walk, row)
        state, logits = predict(particles.state, jax.tree.map(lambda x: x[None], column))
        # Where nothing is asked, symbol 0 is certain, so the weights pass through unchanged.
        certain = jnp.where(jnp.arange(logits.shape[-1]) == 0, 0, -jnp.inf)[None]
        log_prob_GPS = grouped(jnp.where(asks[:, None], bounded_log_softmax(logits[0], column.lower_bound), certain))
        # All particles of a new piece are alike, so it starts from one.
        fresh_1P = jnp.where(jnp.arange(count) == 0, 0, -jnp.inf)[None]
        log_weight_GP = jnp.where(row_G.first[:, None], fresh_1P, particles.log_weight)
        keys = jax.vmap(lambda draw: jax.random.fold_in(jax.random.fold_in(key, draw[0]), draw[1]))(row_G.draw)
        choice = jax.vmap(choose)(keys, log_weight_GP, log_prob_GPS, grouped(allowed | ~asks[:, None]))
        if count > 1:
            moved = jnp.any(choice.parent != jnp.arange(count)[None])
            state, walk, asks = jax.lax.cond(moved, inherit, lambda tree, _: tree, (state, walk, asks), choice.parent)
        symbol = jnp.where(asks, choice.symbol.ravel(), NO_TARGET)
        log_prob_GP = jax.vmap(lambda table, p, s: table[p, s])(log_prob_GPS, choice.parent, choice.symbol)
        trace = Trace(grouped(symbol), choice.parent, log_prob_GP, choice.pick, choice.log_weight.max(-1) > -jnp.inf)
        return Particles(state, jax.vmap(kind.answered)(walk, row, symbol), choice.log_weight), trace

    return jax.lax.scan(step, particles, script)


def _wiped(walk: Any, first: Array) -> Any:
    return jax.tree.map(lambda x: jnp.where(first, jnp.zeros_like(x), x), walk)
