"""One window of steps, drawn as a plan allows. Shapes name T steps, B lanes and D drums."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from data_pipeline.encoding.drums.columns import DrumColumns
from data_pipeline.encoding.drums.grid import OFFSETS, Playing, as_bits
from data_pipeline.music.drum_kit import DRUM_AND_STROKE, HANDS, HI_HAT, KICK, NUM_DRUMS, OPEN_HI_HAT, PEDAL_HI_HAT
from data_pipeline.music.pieces import VELOCITIES
from walder_jax.models.base import State
from walder_jax.models.drums.network import Context, DrumLogits, DrumModel
from walder_jax.sampling.drums.plan import DRAWN, FORBIDDEN, FORCED, FREE, NO_STEP

# The rule of a cell that is struck as it was before, unless forced cells have taken the hands.
_RETURNING = max(FREE, FORCED, FORBIDDEN) + 1
_PEDAL = DRUM_AND_STROKE[PEDAL_HI_HAT][1]
_DRUMS = np.array(range(NUM_DRUMS), ndmin=3)


class Cells(NamedTuple):
    """The fields of a `DrumPlan` for one window, with `as_step` counted from the window's start."""

    rule: Int[Any, "*steps D"]
    bias: Float[Any, "*steps D"]
    as_step: Int[Any, "*steps D"]
    given: Playing


class Carry(NamedTuple):
    """The model's state, and what was played at the latest step."""

    state: State
    previous: Playing


def draw_window(
    model: DrumModel,
    variables: dict[str, Any],
    carry: Carry,
    columns: DrumColumns,
    cells: Cells,
    key: PRNGKeyArray,
    temperature: Float[Array, ""],
    spread: Float[Array, ""],
) -> tuple[Carry, Playing, Float[Array, "T B"]]:
    """Returns the carry for the next window, what was played, and each step's log-likelihood under the model."""

    def step(so_far: tuple[Carry, Playing], inputs: Any) -> tuple[tuple[Carry, Playing], Array]:
        (state, previous), window = so_far
        number, column, own, key = inputs
        column = jax.tree.map(lambda field: field[None], column._replace(previous=previous))
        state, context = model.apply(variables, state, column, method="read")
        own = _with_returns(jax.tree.map(lambda field: field[None], own), window)
        logits, played = _draw_step(model.bind(variables), context, own, key, temperature, spread)
        scores = model.column_log_likelihoods(logits, column._replace(target=as_bits(played.struck), played=played))
        played = Playing(*(field[0] for field in played))
        window = Playing(*(field.at[number].set(new) for field, new in zip(window, played, strict=True)))
        return (Carry(state, played), window), scores[0].sum(-1)

    steps = len(columns.first)
    inputs = jnp.arange(steps), columns, cells, jax.random.split(key, steps)
    (carry, window), scores = jax.lax.scan(step, (carry, jax.tree.map(jnp.zeros_like, columns.played)), inputs)
    return carry, window, scores


def _with_returns(cells: Cells, window: Playing) -> Cells:
    """Returns the cells with those that return to a step of this window forced or forbidden as it was played."""
    earlier = Playing(*(jnp.take_along_axis(field, jnp.maximum(cells.as_step, 0), 0) for field in window))
    return settled(cells, (cells.as_step != NO_STEP) & (cells.rule == FREE), earlier, jnp)


def settled(cells: Cells, returns: Any, earlier: Playing, xp: Any = np) -> Cells:
    """Returns the cells with the hits and strokes of `earlier` wherever `returns` is set. `xp` is NumPy or JAX's."""
    rule = xp.where(returns, xp.where(earlier.struck, _RETURNING, FORBIDDEN), cells.rule)
    stroke = xp.where(returns & (cells.given.stroke == DRAWN), earlier.stroke, cells.given.stroke)
    return cells._replace(rule=rule, given=cells.given._replace(stroke=stroke))


def _draw_step(
    model: DrumModel, context: Context, cells: Cells, key: PRNGKeyArray, temperature: Array, spread: Array
) -> tuple[DrumLogits, Playing]:
    hit_key, stroke_key, feel_key = jax.random.split(key, 3)
    threshold = temperature * jax.random.logistic(hit_key, cells.rule.shape) - cells.bias

    def draw_hits(struck: Array) -> tuple[Array, Array]:
        logits = model.hit_logits(context, as_bits(struck))
        return _within_reach((cells.rule == _RETURNING) | ((cells.rule == FREE) & (logits > threshold)), cells), logits

    struck, hit_logits = _upward(draw_hits, cells.rule == FORCED)
    hidden, stroke_logits = model.stroke_logits(context, as_bits(struck))
    stroke = jnp.argmax(stroke_logits + temperature * jax.random.gumbel(stroke_key, stroke_logits.shape), -1)
    has_no_hand = (struck & (_DRUMS != KICK)).sum(-1, keepdims=True) > HANDS
    stroke = jnp.where((_DRUMS == HI_HAT) & has_no_hand, _PEDAL, stroke)
    shares = 0.5 + spread * (jax.random.uniform(feel_key, (2, *struck.shape)) - 0.5)

    def played_with(velocity: Any, offset: Any) -> Playing:
        fields = zip(cells.given, (stroke, velocity, offset), strict=True)
        return Playing(*(jnp.where(given == DRAWN, drawn, given) * struck for given, drawn in fields))

    def draw_feel(played: Playing) -> tuple[Playing, Any]:
        velocity, offset = model.feel_mixtures(context, hidden, played)
        return played_with(velocity.quantile(shares[0], VELOCITIES), offset.quantile(shares[1], OFFSETS)), (
            velocity,
            offset,
        )

    played, feel = _upward(draw_feel, played_with(1, 0))
    return DrumLogits(hit_logits, stroke_logits, *feel), played


def _upward(draw: Callable[[Any], tuple[Any, Any]], guess: Any) -> tuple[Any, Any]:
    """Returns answers that `draw` gives back unchanged, and the distributions that they were drawn from.

    Each drum's answer depends on fixed noise and on the drums below it. So each round settles at least one more drum,
    and the result is that of drawing them in turn, in about as many rounds as there are hits.
    """

    def again(loop: tuple[Any, ...]) -> tuple[Any, ...]:
        _, answers, _, rounds = loop
        return answers, *draw(answers), rounds + 1

    def has_changed(loop: tuple[Any, ...]) -> Array:
        before, answers, _, rounds = loop
        changes = jax.tree.leaves(jax.tree.map(lambda old, new: (old != new).any(), before, answers))
        return (rounds == 0) | (jnp.stack(changes).any() & (rounds <= NUM_DRUMS))

    distributions = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), jax.eval_shape(draw, guess)[1])
    return jax.lax.while_loop(has_changed, again, (guess, guess, distributions, 0))[1:3]


def _within_reach(wanted: Array, cells: Cells) -> Array:
    """Returns the forced hits, and upward as many wanted ones as have a limb. A closed hi-hat may go to the pedal."""
    is_forced, stroke = cells.rule == FORCED, cells.given.stroke
    takes_a_hand = (_DRUMS != KICK) & ((_DRUMS != HI_HAT) | ((stroke != DRAWN) & (stroke != _PEDAL)))
    is_hi_hat = (_DRUMS == HI_HAT) | (_DRUMS == OPEN_HI_HAT)

    def fitting(wanted: Array, uses: Array, most: int) -> Array:
        left = most - (is_forced & uses).sum(-1, keepdims=True)
        return wanted & (~uses | (jnp.cumsum(wanted & uses, -1) <= left))

    return is_forced | fitting(fitting(wanted, is_hi_hat, 1), takes_a_hand, HANDS)
