"""The parts sampler's `lax.scan`: each step answers one column for each particle, head by head.

Particles draw their own rhythm, so they reach a given time after different numbers of notes. They are compared only at
a horizon: one that has passed it waits, and when all have, they are resampled and the horizon moves on by a beat.
Suffixes: B particles, N parts, P pitches, C candidate times, each one value or a bin of them (see `spans`).
Times are quanta.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.encoding.parts.columns import THE_END, PartColumns
from data_pipeline.encoding.parts.notes import MAX_PARTS, MAX_QUANTA, UNKNOWN
from data_pipeline.encoding.parts.setting import Setting, setting_at
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.models.base import State
from walder_jax.models.parts.base import LogProbs, PartsBase
from walder_jax.models.parts.features import View
from walder_jax.models.parts.ledger import enter_note
from walder_jax.models.parts.spans import IMPOSSIBLE, Spans, truncate_spans
from walder_jax.sampling.nucleus import in_nucleus, sums_before
from walder_jax.sampling.parts import limits as part_limits
from walder_jax.sampling.parts.limits import NextNoteLimits, PartCursor
from walder_jax.sampling.parts.plan import PartPlan, rule_inputs_at
from walder_jax.sampling.parts.rules import Moment, Rule
from walder_jax.sampling.pitches.scan import Trace
from walder_jax.sampling.search import resample, tempered

_PARTS, _PITCHES = np.arange(MAX_PARTS, dtype=np.int32), np.arange(NUM_PITCHES, dtype=np.int32)
# A pitch, a span and a time within it for the length and for the gap, and a part.
_DRAWS = 6


class PartParticles(NamedTuple):
    """The versions of one piece that are being drawn side by side.

    Attributes:
      state: the model's state for each particle.
      cursor: where each particle stands in the plan.
      log_weight: how well each particle has met the constraints and the rules, against the others.
      horizon: the time at which they are next compared.
      steps: how many steps have been taken.
    """

    state: State
    cursor: PartCursor
    log_weight: Float[Array, " B"]
    horizon: Int[Array, ""]
    steps: Int[Array, ""]


def start_parts(model: PartsBase, particles: int) -> PartParticles:
    """Returns the particles of one piece, before its first note."""
    flag, number = np.zeros(particles, bool), np.zeros(particles, np.int32)
    cursor: Any = (flag, flag, *[number] * 6, np.zeros((particles, MAX_PARTS, NUM_PITCHES), np.int32))
    counters: Any = np.zeros(particles, np.float32), np.int32(0), np.int32(0)
    return PartParticles(model.initial_state(particles), PartCursor(*cursor), *counters)


def sample_parts_window(
    model: PartsBase,
    variables: dict[str, Any],
    particles: PartParticles,
    plan: PartPlan,
    key: PRNGKeyArray,
    temperature: float = 1.0,
    top_p: float | None = None,
    rules: Sequence[Rule] = (),
    steps: int = 32,
) -> tuple[PartParticles, Trace]:
    """Takes some sampling steps, as a pure function. Returns the new particles, and a trace of what they drew.

    Call it until every cursor has `finished`. The trace is of this one piece, as [step, particle]. Its symbols are
    (part, pitch, start, length, row), or five times NO_TARGET for no note. `row` counts the plan's given notes from 1,
    and is 0 for a new note.

    Args:
      model: the network.
      variables: from `model.inference_variables(params)`.
      particles: from `start_parts`, or from the window before.
      plan: from `plan_draft`.
      key: the JAX random key. Give the same one for every window.
      temperature, top_p: as in `Search`.
      rules: their costs are taken off the particles' weights.
      steps: how many to take. In each, a particle draws at most one note.
    """
    plan = jax.tree.map(jnp.asarray, plan)
    # The same noise picks the particle to return at every step, so steps after the end do not change the pick.
    key, pick_key = jax.random.split(key)
    # The window's noise is drawn at once, which is far quicker than a little in each step.
    resample_key, noise_key = jax.random.split(jax.random.fold_in(key, particles.steps))
    count = len(particles.log_weight)
    noise = jax.random.split(resample_key, steps), jax.random.uniform(noise_key, (steps, _DRAWS, count))
    pick_noise_B = jax.random.gumbel(pick_key, (count,))
    answer = functools.partial(_answer, model, variables, plan, rules, temperature, top_p)

    def step(particles: PartParticles, noise: tuple[Array, Array]) -> tuple[PartParticles, Trace]:
        resample_key, uniforms = noise
        particles, parent_B = _at_horizon(particles, plan, resample_key)
        cursor = particles.cursor
        moves_B = ~cursor.finished & (cursor.start < particles.horizon)
        state, new_cursor, log_prob_B, log_weight_B = answer(particles.state, cursor, uniforms)
        # A particle that has met a dead end must not hold up the others.
        new_cursor = new_cursor._replace(finished=new_cursor.finished | ~(log_weight_B > IMPOSSIBLE / 2))
        state, new_cursor = jax.tree.map(
            lambda new, old: jnp.where(moves_B.reshape(-1, *[1] * (new.ndim - 1)), new, old),
            (state, new_cursor),
            (particles.state, cursor),
        )
        log_weight_B = particles.log_weight + jnp.where(moves_B, log_weight_B, 0)
        row_B = jnp.where(new_cursor.row > cursor.row, new_cursor.row, 0)
        pitch_B, length_B = new_cursor.previous_pitch, new_cursor.previous_length
        note_B5 = jnp.stack([cursor.part, pitch_B, cursor.start, length_B, row_B], -1)
        trace = Trace(
            symbol=jnp.where((moves_B & cursor.opened)[:, None], note_B5, NO_TARGET),
            parent=parent_B,
            log_prob=jnp.where(moves_B, log_prob_B, 0),
            pick=(log_weight_B + pick_noise_B).argmax(),
            alive=log_weight_B.max() > IMPOSSIBLE / 2,
        )
        return PartParticles(state, new_cursor, log_weight_B, particles.horizon, particles.steps + 1), trace

    return jax.lax.scan(step, particles, noise)


def _at_horizon(particles: PartParticles, plan: PartPlan, key: PRNGKeyArray) -> tuple[PartParticles, Array]:
    """Returns the particles and their parents. When all are at the horizon, it resamples them and moves it on."""
    cursor, themselves = particles.cursor, jnp.arange(len(particles.log_weight))
    earliest = jnp.where(cursor.finished, MAX_QUANTA, cursor.start).min()
    reached = (earliest >= particles.horizon) & ~cursor.finished.all()
    parent_B, log_weight_B = resample(key, particles.log_weight)
    parent_B = jnp.where(reached, parent_B, themselves)
    state, cursor = jax.tree.map(lambda field: field[parent_B], (particles.state, cursor))
    horizon = jnp.where(reached, earliest + plan.setting.metre.beat[0], particles.horizon)
    log_weight_B = jnp.where(reached, log_weight_B, particles.log_weight)
    return PartParticles(state, cursor, log_weight_B, horizon, particles.steps), parent_B


def _answer(
    model: PartsBase,
    variables: dict[str, Any],
    plan: PartPlan,
    rules: Sequence[Rule],
    temperature: float,
    top_p: float | None,
    state: State,
    cursor: PartCursor,
    uniforms: Float[Array, "draws B"],
) -> tuple[State, PartCursor, Array, Array]:
    """Draws the answers of each particle's next column.

    Returns the new state and cursor, the answers' log-probability under the model alone, and the change of weight.
    """
    noise, log_weights = iter(uniforms), []
    setting = setting_at(plan.setting, cursor.start, jnp)
    zero = jnp.zeros_like(cursor.start)
    previous = cursor.previous_pitch, cursor.previous_length
    column = PartColumns(~cursor.opened, cursor.start, cursor.part, *previous, setting, zero, zero, zero, zero)

    def call(method: str, *arguments: Any) -> Any:
        return model.apply(variables, *arguments, method=method)

    def limits(function: Callable[..., Any], *arguments: Any) -> Any:
        return jax.vmap(functools.partial(function, plan))(*arguments)

    def draw(log_prob: Array, log_share: Array, asked: Array) -> Array:
        """Draws a choice and records its weight. `log_share` is the constraints' and rules' log-factor on each."""
        logits = jnp.maximum(jnp.maximum(log_prob, IMPOSSIBLE) + log_share, IMPOSSIBLE)
        choice, log_total = _choose(next(noise), logits, top_p)
        log_weights.append(jnp.where(asked, log_total, 0))
        return choice

    def draw_time(spans: Spans, cost_BC: Any, asked: Array) -> tuple[Array, Array]:
        """Draws a time. Returns it, and the start of the span that it came from."""
        span_B1 = draw(spans.log_prob[0], -cost_BC, asked)[:, None]
        low, high = (jnp.take_along_axis(edge[0], span_B1, -1)[:, 0] for edge in (spans.low, spans.high))
        return jnp.minimum(low + (next(noise) * (high - low + 1).astype(jnp.float32)).astype(jnp.int32), high), low

    def temper(spans: Spans) -> Spans:
        return spans._replace(log_prob=tempered(spans.log_prob, temperature))

    state, view, context = call("read_columns", state, jax.tree.map(lambda field: field[None], column))
    state = model.forget_repeats(state, cursor.start < plan.recalled_from)
    ledger, is_given = jax.tree.map(lambda field: field[0], view.ledger), limits(part_limits.is_at_given_note, cursor)
    original = jnp.where(is_given, plan.given.pitch[cursor.row], UNKNOWN)
    rule_inputs = rule_inputs_at(plan, cursor.start)
    in_line = jnp.where(is_given, plan.given.in_line[cursor.row], plan.free_rhythms.one_line[cursor.part])
    # The pitch with which the likeliest repeat of earlier music would go on.
    echo = view.offers.outcome.pitch[0, :, 0]
    moment = Moment(
        cursor.start,
        cursor.part,
        zero,
        zero,
        original,
        in_line,
        echo,
        cursor.echoed,
        ledger.lines,
        ledger.end_P,
        setting,
        rule_inputs,
    )

    pitches, allowed_BP = call("ask_pitch", view, context), limits(part_limits.allowed_pitches, cursor)
    cost_BP = _costs(rules, "pitch", moment._replace(pitch=zero[:, None] + _PITCHES[None]))
    pitch = draw(tempered(pitches[0], temperature), jnp.where(allowed_BP, -cost_BP, IMPOSSIBLE), cursor.opened)
    pitch = jnp.where(cursor.opened, pitch, 0)

    context, lengths = call("ask_length", context, pitch[None])
    cut = jax.vmap(functools.partial(part_limits.cut_lengths, plan))
    spans = cut(cursor, pitch, jax.tree.map(lambda field: field[0], temper(lengths)))
    spans, moment = jax.tree.map(lambda field: field[None], spans), moment._replace(pitch=pitch)
    length, low = draw_time(spans, _costs(rules, "length", moment._replace(length=spans.low[0])), cursor.opened)
    # A span was judged by its first length, so the weight takes the difference to the one that was drawn.
    surplus_B2 = _costs(rules, "length", moment._replace(length=jnp.stack([length, low], -1)))
    log_weights.append(jnp.where(cursor.opened, surplus_B2[:, 1] - surplus_B2[:, 0], 0))
    length = jnp.where(cursor.opened, length, 0)

    ledger = jax.vmap(enter_note)(ledger, pitch, length)
    holds_until = jnp.where(is_given, plan.given.holds_until[cursor.row], cursor.start + length)
    is_struck_BNP = (cursor.part[:, None] == _PARTS[None])[..., None] & (pitch[:, None] == _PITCHES[None])[:, None]
    held = jnp.maximum(cursor.held, jnp.where(is_struck_BNP, holds_until[:, None, None], 0))
    played = cursor._replace(row=cursor.row + is_given.astype(jnp.int32), held=held)
    higher_BP = limits(part_limits.allowed_pitches, played) & (pitch[:, None] < _PITCHES[None])
    next_note = limits(part_limits.next_note_limits, played, ledger.lines, higher_BP)

    context, gaps = call("ask_gap", view, context, pitch[None], length[None])
    may_join = limits(part_limits.allowed_parts, cursor, next_note, zero).any(-1)
    free = limits(part_limits.free_gap_range, cursor, next_note)
    spans = _allowed_gaps(temper(gaps), cursor, next_note, free, may_join)
    before_gap = moment._replace(length=spans.low[0], setting=_with_onsets_left(setting, view))
    gap, _ = draw_time(spans, _costs(rules, "gap", before_gap), zero == 0)
    ends = gap == THE_END

    parts = call("ask_part", view, context, pitch[None], gap[None])
    allowed_BN = limits(part_limits.allowed_parts, cursor, next_note, gap)
    part = draw(tempered(parts[0], temperature), jnp.where(allowed_BN, 0, IMPOSSIBLE), ~ends)

    last = moment._replace(time=ledger.lines.end.max(-1), length=length, lines=ledger.lines, ends=ledger.end_P)
    log_weights.append(jnp.where(ends, -_costs(rules, "end", last), 0))
    answered = jax.tree.map(lambda f: f[None], column._replace(target=pitch, length=length, gap=gap, next_part=part))
    log_prob = model.column_log_likelihoods(LogProbs(pitches, lengths, gaps, parts), answered)
    start = cursor.start + jnp.maximum(gap, 0)
    leads = (cursor.part == plan.rule_inputs.lead) & ~is_given
    echoed = jnp.maximum(cursor.echoed + jnp.where(leads, jnp.where(pitch == echo, length, -length), 0), 0)
    finished = ends | (start >= plan.stop)
    new_cursor = PartCursor(zero == 0, finished, start, part, pitch, length, played.row, echoed, held)
    return state, new_cursor, log_prob[0].sum(-1), sum(log_weights)  # type: ignore[return-value]


def _choose(uniform_B: Array, logits_BC: Array, top_p: float | None) -> tuple[Array, Array]:
    """Draws an index for each row by inverting its cumulative distribution. It never draws one of probability 0.

    Returns the indices, and the log of each row's total before `top_p` cut it.
    """
    best_B = logits_BC.max(-1)
    weight_BC = jnp.exp(logits_BC - best_B[:, None])
    total_B = weight_BC.sum(-1)
    if top_p is not None:
        weight_BC = jnp.where(in_nucleus(weight_BC, top_p * total_B[:, None]), weight_BC, 0)
    before_BC = sums_before(weight_BC)
    point_B1 = uniform_B[:, None] * (before_BC + weight_BC)[:, -1:]
    is_reached_BC = (weight_BC > 0) & (before_BC <= point_B1)
    index_1C = np.arange(weight_BC.shape[-1], dtype=np.int32)[None]
    return jnp.where(is_reached_BC, index_1C, 0).max(-1), best_B + jnp.log(total_B)


def _costs(rules: Sequence[Rule], at: str, moments: Moment) -> Array:
    """Returns the rules' total cost for each candidate of each particle, or at the "end" for each particle."""
    shape = getattr(moments, {"end": "time", "gap": "length"}.get(at, at)).shape

    def cost(moment: Moment) -> Array:
        faults = (rule.cost * jnp.asarray(rule.faults(moment), jnp.float32) for rule in rules if rule.at == at)
        return sum(faults, jnp.zeros(shape[1:]))

    return jax.vmap(cost)(moments)


def _with_onsets_left(setting: Setting, view: View) -> Setting:
    """Returns the setting with only the onsets that this bar has still to play, if the model follows outlines."""
    if view.progress is None:
        return setting
    onsets_B2N = jnp.stack([view.progress.left[0], view.progress.coming.onsets[0]], 1)
    return setting._replace(outline=setting.outline._replace(onsets=onsets_B2N))


def _allowed_gaps(
    gaps: Spans, cursor: PartCursor, next_note: NextNoteLimits, free: tuple[Array, Array], may_join: Array
) -> Spans:
    """Returns the gaps to draw from: THE_END and 0 where allowed, the free range, and the gap to the due note."""
    special = jax.tree.map(lambda field: field[..., :2], gaps)
    allowed = jnp.stack([next_note.may_end, may_join], -1)[None]
    until_due = (next_note.due - cursor.start)[None]
    choices = (
        special._replace(log_prob=jnp.where(allowed, special.log_prob, IMPOSSIBLE)),
        truncate_spans(gaps, free[0][None], free[1][None]),
        jax.tree.map(lambda field: field[..., None], _single_time(gaps, until_due)),
    )
    return jax.tree.map(lambda *fields: jnp.concatenate(fields, -1), *choices)


def _single_time(spans: Spans, time: Array) -> Spans:
    """Returns a span of one time above 0, with all the probability that the spans give that time."""
    return Spans(time, time, jax.nn.logsumexp(truncate_spans(spans, jnp.maximum(time, 1), time).log_prob, -1))
