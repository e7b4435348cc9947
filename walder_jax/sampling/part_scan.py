"""The parts sampler's `lax.scan`: each step answers one column for each particle, head by head.

Particles draw their own rhythm, so they reach a given time after different numbers of notes. They are compared only at
a horizon: one that has passed it waits, and when all have, they are resampled and the horizon moves on by a beat.
Suffixes: B particles, N parts, P pitches. Times are quanta.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from data_pipeline.constraints.forms import PartPlan
from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.encoding.part_columns import THE_END, PartColumns
from data_pipeline.encoding.part_notes import MAX_PARTS, MAX_QUANTA
from data_pipeline.encoding.part_setting import setting_at
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.models.base import State
from walder_jax.models.parts.ledger import enter_note
from walder_jax.models.parts.network import LogProbs, PartsModel
from walder_jax.models.parts.spans import IMPOSSIBLE, Spans, within
from walder_jax.sampling.rules import Moment, Rule
from walder_jax.sampling.scan import Trace
from walder_jax.sampling.search import nucleus, resample, tempered

_PARTS_1N = np.arange(MAX_PARTS)[None]
_PITCHES_1P = np.arange(NUM_PITCHES)[None]


class PartWalk(NamedTuple):
    """What each particle must remember of its own draws. Zeros are the start of a piece.

    Attributes:
      opened, finished: whether the opening has been answered, and whether the piece has ended.
      start, part, previous_pitch, previous_length: as in its next column.
      ends: when each part's latest note of each pitch ends.
    """

    opened: Bool[Array, " B"]
    finished: Bool[Array, " B"]
    start: Int[Array, " B"]
    part: Int[Array, " B"]
    previous_pitch: Int[Array, " B"]
    previous_length: Int[Array, " B"]
    ends: Int[Array, "B N P"]


class PartParticles(NamedTuple):
    """The versions of one piece that are being drawn side by side. `steps` counts the steps taken."""

    state: State
    walk: PartWalk
    log_weight: Float[Array, " B"]
    horizon: Int[Array, ""]
    steps: Int[Array, ""]


def start_parts(model: PartsModel, particles: int) -> PartParticles:
    """The particles of one piece, before its first note."""
    flag, number = jnp.zeros(particles, bool), jnp.zeros(particles, jnp.int32)
    walk = PartWalk(
        flag, flag, number, number, number, number, jnp.zeros((particles, MAX_PARTS, NUM_PITCHES), jnp.int32)
    )
    return PartParticles(model.initial_state(particles), walk, jnp.zeros(particles), jnp.int32(0), jnp.int32(0))


def sample_parts_window(
    model: PartsModel,
    variables: dict[str, Any],
    particles: PartParticles,
    plan: PartPlan,
    key: PRNGKeyArray,
    temperature: float = 1.0,
    top_p: float | None = None,
    rules: Sequence[Rule] = (),
    steps: int = 32,
) -> tuple[PartParticles, Trace]:
    """The pure sampling step of the parts task. Call it, with the same key, until every walk has `finished`.

    The trace has no group axis. Its symbols are (part, pitch, start, length), or four times NO_TARGET for no note.
    """
    plan = jax.tree.map(jnp.asarray, plan)
    # One key makes every pick, so that steps after the end do not change it.
    key, pick_key = jax.random.split(key)
    answer = functools.partial(_answer, model, variables, plan, rules, temperature, top_p)

    def step(particles: PartParticles, _: None) -> tuple[PartParticles, Trace]:
        resample_key, draw_key = jax.random.split(jax.random.fold_in(key, particles.steps))
        particles, parent_B = _at_horizon(particles, plan, resample_key)
        walk = particles.walk
        moves_B = ~walk.finished & (walk.start < particles.horizon)
        state, new_walk, log_prob_B, log_weight_B = answer(particles.state, walk, draw_key)
        state, new_walk = jax.tree.map(
            lambda new, old: jnp.where(moves_B.reshape(-1, *[1] * (new.ndim - 1)), new, old),
            (state, new_walk),
            (particles.state, walk),
        )
        log_weight_B = particles.log_weight + jnp.where(moves_B, log_weight_B, 0)
        note_B4 = jnp.stack([walk.part, new_walk.previous_pitch, walk.start, new_walk.previous_length], -1)
        trace = Trace(
            symbol=jnp.where((moves_B & walk.opened)[:, None], note_B4, NO_TARGET),
            parent=parent_B,
            log_prob=jnp.where(moves_B, log_prob_B, 0),
            pick=jax.random.categorical(pick_key, log_weight_B),
            alive=log_weight_B.max() > IMPOSSIBLE / 2,
        )
        return PartParticles(state, new_walk, log_weight_B, particles.horizon, particles.steps + 1), trace

    return jax.lax.scan(step, particles, length=steps)


def _at_horizon(particles: PartParticles, plan: PartPlan, key: PRNGKeyArray) -> tuple[PartParticles, Array]:
    """Once no particle is left before the horizon, resamples them and moves it on. Also returns the parents."""
    walk, themselves = particles.walk, jnp.arange(len(particles.log_weight))
    earliest = jnp.where(walk.finished, MAX_QUANTA, walk.start).min()
    reached = (earliest >= particles.horizon) & ~walk.finished.all()
    parent_B, log_weight_B = resample(key, particles.log_weight)
    parent_B = jnp.where(reached, parent_B, themselves)
    state, walk = jax.tree.map(lambda field: field[parent_B], (particles.state, walk))
    horizon = jnp.where(reached, earliest + plan.setting.metre.beat[0], particles.horizon)
    log_weight_B = jnp.where(reached, log_weight_B, particles.log_weight)
    return PartParticles(state, walk, log_weight_B, horizon, particles.steps), parent_B


def _answer(
    model: PartsModel,
    variables: dict[str, Any],
    plan: PartPlan,
    rules: Sequence[Rule],
    temperature: float,
    top_p: float | None,
    state: State,
    walk: PartWalk,
    key: PRNGKeyArray,
) -> tuple[State, PartWalk, Array, Array]:
    """Draws the answers of each particle's next column.

    Returns the new state and walk, the answers' log-probability under the model alone, and the change of weight.
    """
    keys, log_weights = iter(jax.random.split(key, 6)), []
    setting = setting_at(plan.setting, walk.start, jnp)
    zero = jnp.zeros_like(walk.start)
    column = PartColumns(
        ~walk.opened, walk.start, walk.part, walk.previous_pitch, walk.previous_length, setting, zero, zero, zero, zero
    )

    def call(method: str, *arguments: Any) -> Any:
        return model.apply(variables, *arguments, method=method)

    def draw(log_prob: Array, log_share: Array, asked: Array) -> Array:
        """`log_share` is how much of each choice's probability the constraints and the rules leave to it."""
        logits = jnp.maximum(tempered(log_prob, temperature), IMPOSSIBLE) + log_share
        log_weights.append(jnp.where(asked, jax.nn.logsumexp(logits, -1), 0))
        return jax.random.categorical(next(keys), logits if top_p is None else nucleus(logits, top_p))

    def draw_time(spans: Spans, left: Spans, asked: Array) -> Array:
        log_share = jnp.where(left.log_prob > IMPOSSIBLE / 2, left.log_prob - spans.log_prob, IMPOSSIBLE)
        span_B1 = draw(spans.log_prob[0], log_share[0], asked)[:, None]
        low, high = (jnp.take_along_axis(edge[0], span_B1, -1)[:, 0] for edge in (left.low, left.high))
        return jax.random.randint(next(keys), low.shape, low, high + 1)

    state, view, x = call("listen", state, jax.tree.map(lambda field: field[None], column))
    ledger, lanes = state[0], jnp.arange(len(zero))
    pitches = call("pitches", view, x)
    is_free_BP = plan.allowed[walk.part] & (walk.ends[lanes, walk.part] <= walk.start[:, None])
    cost_BP = _costs(rules, "note", Moment(walk.start, walk.part, ledger.lines, walk.ends, setting))
    pitch = jnp.where(walk.opened, draw(pitches[0], jnp.where(is_free_BP, -cost_BP, IMPOSSIBLE), walk.opened), 0)

    y, lengths = call("lengths", view, x, pitch[None])
    length = draw_time(lengths, within(lengths, zero[None] + 1, (plan.end - walk.start)[None]), walk.opened)
    length = jnp.where(walk.opened, length, 0)
    ends = walk.ends.at[lanes, walk.part, pitch].max(walk.start + length)

    z, gaps = call("gaps", view, y, pitch[None], length[None])
    openings = _openings(plan, walk, ends, pitch)
    gap = draw_time(gaps, _gaps_left(gaps, plan, walk, ends, openings), zero == 0)
    finished = gap == THE_END

    parts = call("next_parts", view, z, pitch[None], length[None], gap[None])
    part = draw(parts[0], jnp.where(_parts_left(plan, walk, gap, openings), 0, IMPOSSIBLE), ~finished)

    lines = jax.vmap(enter_note)(ledger, pitch, length).lines
    closing_B = jnp.where(finished, _costs(rules, "end", Moment(zero + plan.end, walk.part, lines, ends, setting)), 0)
    answered = column._replace(target=pitch, length=length, gap=gap, next_part=part)
    log_prob = model.column_log_likelihoods(
        LogProbs(pitches, lengths, gaps, parts), jax.tree.map(lambda f: f[None], answered)
    )
    new_walk = PartWalk(zero == 0, finished, walk.start + jnp.maximum(gap, 0), part, pitch, length, ends)
    return state, new_walk, log_prob[0].sum(-1), sum(log_weights) - closing_B


def _costs(rules: Sequence[Rule], at: str, moments: Moment) -> Any:
    return sum(rule.cost * jax.vmap(rule.faults)(moments).astype(jnp.float32) for rule in rules if rule.at == at)


class _Openings(NamedTuple):
    """For each part: from when it can take a note, whether it can take one at once, and whether it has yet to play."""

    free_from: Int[Array, "B N"]
    joins: Bool[Array, "B N"]
    is_awaited: Bool[Array, "B N"]


def _openings(plan: PartPlan, walk: PartWalk, ends: Array, pitch: Array) -> _Openings:
    free_BNP = jnp.where(plan.one_line[None, :, None], ends.max(-1, keepdims=True), ends)
    free_BNP = jnp.where(plan.allowed[None], free_BNP, MAX_QUANTA)
    is_own_BN = (walk.part[:, None] == _PARTS_1N) & walk.opened[:, None]
    in_order_BNP = ~is_own_BN[..., None] | (pitch[:, None] < _PITCHES_1P)[:, None]
    joins_BN = (in_order_BNP & (free_BNP <= walk.start[:, None, None])).any(-1) & (walk.part[:, None] <= _PARTS_1N)
    return _Openings(free_BNP.min(-1), joins_BN, plan.allowed.any(-1)[None] & (ends.max(-1) == 0))


def _gaps_left(gaps: Spans, plan: PartPlan, walk: PartWalk, ends: Array, openings: _Openings) -> Spans:
    """The gaps after which some part can play in time, and THE_END once all have played and a note reaches it."""
    awaits_B = openings.is_awaited.any(-1)
    soonest = jnp.maximum(openings.free_from.min(-1) - walk.start, 1)
    latest = jnp.where(walk.opened, jnp.where(awaits_B, plan.enter_by, plan.end - 1) - walk.start, 0)
    later = within(gaps, soonest[None], latest[None])
    may_end, may_join = (ends.max((1, 2)) == plan.end) & ~awaits_B, openings.joins.any(-1)
    allowed = jnp.where(gaps.low == THE_END, may_end[None, :, None], may_join[None, :, None])
    special = gaps._replace(log_prob=jnp.where(allowed, gaps.log_prob, IMPOSSIBLE))
    # The first two spans are THE_END and a gap of 0.
    is_special = jnp.arange(gaps.low.shape[-1])[None, None] < 2
    return jax.tree.map(lambda first, rest: jnp.where(is_special, first, rest), special, later)


def _parts_left(plan: PartPlan, walk: PartWalk, gap: Array, openings: _Openings) -> Bool[Array, "B N"]:
    """The parts that can play after the gap. At the last moment for entries, none may pass over an awaited one."""
    then_B1 = (walk.start + gap)[:, None]
    is_free_BN = jnp.where((gap == 0)[:, None], openings.joins, openings.free_from <= then_B1)
    first_awaited_B1 = jnp.where(openings.is_awaited, _PARTS_1N, MAX_PARTS).min(-1, keepdims=True)
    return is_free_BN & ((then_B1 < plan.enter_by) | (first_awaited_B1 >= _PARTS_1N))
