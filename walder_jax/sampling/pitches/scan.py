"""The sampler's `lax.scan`: build a column, predict, choose a symbol, and feed it back.

It knows no model and no task. The model is a function `predict`, and the task is a cursor (see `feedback`).
Suffixes: T columns, G groups that each work on one piece at a time, P particles in a group, S symbols.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from data_pipeline.encoding.columns import NO_TARGET, Columns
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Ints
from walder_jax.models.base import AnyArray, State
from walder_jax.models.bound import bounded_log_softmax
from walder_jax.sampling.pitches.scripts import NoteScript, RollScript
from walder_jax.sampling.search import Choice

Predict = Callable[[State, Columns], tuple[State, Array]]
# From a key, one group's [P] log-weights, and its [P, S] log-probabilities and allowed symbols.
Choose = Callable[[PRNGKeyArray, Array, Array, Array], Choice]


class Particles(NamedTuple):
    """The versions of each piece that are being drawn side by side. Each has one of G x P lanes.

    Attributes:
      state: the model's state in each lane.
      cursor: each lane's `NoteCursor` or `RollCursor`.
      log_weight: how well each particle has met the constraints, against the others of its group.
    """

    state: State
    cursor: Any
    log_weight: Float[Array, "G P"]


class Trace(NamedTuple):
    """What was drawn at each column. `follow_back` reads a sample from it.

    Attributes:
      symbol: each particle's symbol, or NO_TARGET where the column asked for none.
      parent: which particle of the column before it continues.
      log_prob: the symbol's log-probability under the model alone, without constraints or temperature.
      pick: the particle to return if the piece ends at this column.
      alive: false once every particle of the group has met a dead end.
    """

    symbol: Int[AnyArray, "T G P"]
    parent: Int[AnyArray, "T G P"]
    log_prob: Float[AnyArray, "T G P"]
    pick: Int[AnyArray, "T G"]
    alive: Bool[AnyArray, "T G"]


def sample_script(
    predict: Predict, choose: Choose, particles: Particles, script: NoteScript | RollScript, key: PRNGKeyArray
) -> tuple[Particles, Trace]:
    """Samples the T rows of a [T, G] script. A row that is `first` starts a new piece in its group.

    Returns the particles, ready for the rows that follow, and what they drew.
    """
    groups, count = particles.log_weight.shape
    cursor_type = type(particles.cursor)

    def by_group(lanes: Array) -> Array:
        return lanes.reshape(groups, count, *lanes.shape[1:])

    def copy_parents(tree: Any, parent_GP: Array) -> Any:
        return jax.tree.map(lambda x: jax.vmap(lambda own, p: own[p])(by_group(x), parent_GP).reshape(x.shape), tree)

    def copy_if_resampled(tree: Any, parent_GP: Array) -> Any:
        resampled = jnp.any(parent_GP != jnp.arange(count)[None])
        return jax.lax.cond(resampled, copy_parents, lambda tree, _: tree, tree, parent_GP)

    def step(particles: Particles, row_G: Any) -> tuple[Particles, Trace]:
        row = jax.tree.map(lambda x: jnp.repeat(x, count, 0), row_G)
        cursor = jax.vmap(_reset)(particles.cursor, row.first)
        column, asks, allowed = jax.vmap(cursor_type.question)(cursor, row)
        state, logits = predict(particles.state, jax.tree.map(lambda x: x[None], column))
        # Where nothing is asked, symbol 0 is made certain, so that the weights pass through unchanged.
        log_prob = bounded_log_softmax(logits[0], column.lower_bound)
        log_prob_GPS = by_group(jnp.where(asks[:, None], log_prob, _only_first(logits.shape[-1])))

        # All particles of a new piece are alike, so it starts from one.
        log_weight_GP = jnp.where(row_G.first[:, None], _only_first(count), particles.log_weight)
        keys = jax.vmap(lambda draw: jax.random.fold_in(jax.random.fold_in(key, draw[0]), draw[1]))(row_G.draw)
        choice = jax.vmap(choose)(keys, log_weight_GP, log_prob_GPS, by_group(allowed | ~asks[:, None]))
        if count > 1:
            # On a CPU, copying the state is dear. On a GPU, asking whether to is: the host has to wait for the answer.
            state, cursor, asks = jax.lax.platform_dependent(
                (state, cursor, asks), choice.parent, cpu=copy_if_resampled, default=copy_parents
            )

        symbol = jnp.where(asks, choice.symbol.ravel(), NO_TARGET)
        log_prob_GP = jax.vmap(lambda table, p, s: table[p, s])(log_prob_GPS, choice.parent, choice.symbol)
        alive_G = choice.log_weight.max(-1) > -jnp.inf
        trace = Trace(by_group(symbol), choice.parent, log_prob_GP, choice.pick, alive_G)
        return Particles(state, jax.vmap(cursor_type.answered)(cursor, row, symbol), choice.log_weight), trace

    return jax.lax.scan(step, particles, script)


def follow_back(trace: Trace, group: int = 0, begin: int = 0, end: int | None = None) -> tuple[Ints, float]:
    """Returns the symbols and the log-likelihood of one sample, by following its last particle's parents back.

    Args:
      trace: from `sample_window`, or those of several windows joined along the first axis.
      group: which of the script's rhythms or rolls to read.
      begin, end: the columns that the sample was drawn in. By default, all.
    """
    trace = Trace._make(np.asarray(field)[begin:end, group] for field in trace)
    if not trace.alive[-1]:
        raise WalderError("Every particle met a dead end. Allow more pitches, or use more particles.")
    line = [int(trace.pick[-1])]
    for parents in trace.parent[:0:-1]:
        line.append(parents[line[-1]])
    steps = np.arange(len(line)), np.array(line[::-1])
    symbols = np.asarray(trace.symbol[steps], np.int64)
    return symbols[symbols != NO_TARGET], float(trace.log_prob[steps].sum(dtype=np.float64))


def _only_first(count: int) -> Float[Array, "1 count"]:
    """Returns log-probabilities that put everything on the first entry."""
    return jnp.where(jnp.arange(count) == 0, 0, -jnp.inf)[None]


def _reset(cursor: Any, first: Array) -> Any:
    return jax.tree.map(lambda x: jnp.where(first, jnp.zeros_like(x), x), cursor)
