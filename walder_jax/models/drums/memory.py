"""What the drummer remembers of its own playing. Nothing here is learned.

Suffixes give shapes: T columns, B lanes, D drums, L lags, C channels.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from data_pipeline.encoding.drums.columns import DrumColumns
from data_pipeline.encoding.drums.grid import Playing, as_bits
from data_pipeline.music.drum_kit import NUM_DRUMS

# A network's 0 and 1, in velocities and in offsets.
MIDDLE_VELOCITY, VELOCITY_UNIT, OFFSET_UNIT = 64, 32, 20
# A lag is so many bars and so many steps back. The feel is recalled at the first `_FEEL_LAGS` of them.
LAGS = (
    *((0, steps) for steps in (1, 2, 4, 8)),
    *((bars, 0) for bars in (*range(1, 17), 18, 20, 22, 24, 28, 32)),
    *((0, steps) for steps in (3, 6, 12, 24)),
    *((1, -1), (1, 1)),
)
_FEEL_LAGS, _WITHIN_A_BAR = 8, 4
_STEPS_OF_HITS, _STEPS_OF_FEEL = 512, 96
# What a running mean keeps of itself: at each step for the likeness of passages, and at each hit for the feel.
_LIKENESS_DECAYS = np.array([0.5, 0.85, 0.96], np.float32)
_FEEL_DECAYS = np.array([0.0, 0.7, 0.95], np.float32)
_FEEL_CHANNELS = 4
LIKENESS_CHANNELS = 2 * len(_LIKENESS_DECAYS)


class Memory(NamedTuple):
    """The latest steps, oldest first, and running means.

    Attributes:
      hits, feel: from `as_bits` and from `feel_of`.
      likeness: for each lag, the hits that the latest steps share with those so far back, and those that differ.
      habits: each drum's feel over its latest hits.
    """

    hits: Int[Array, "B steps"]
    feel: Float[Array, "B steps D C"]
    likeness: Float[Array, "B 2 decays L"]
    habits: Float[Array, "B D decays C"]


class Recalled(NamedTuple):
    """What each column remembers.

    Attributes:
      hits, exists: the step at each lag, and whether the piece has it.
      likeness: as in `Memory`.
      feel: each drum's at the nearer lags, at this place of the last bars, and by habit.
      last_velocity: that of each drum's latest hit.
    """

    hits: Int[Array, "T B L"]
    exists: Bool[Array, "T B L"]
    likeness: Float[Array, "T B C L"]
    feel: Float[Array, "T B D C"]
    last_velocity: Float[Array, "T B D"]


def empty_memory(lanes: int) -> Memory:
    """Returns the memory before any step."""
    return Memory(
        jnp.zeros((lanes, _STEPS_OF_HITS), jnp.int32),
        jnp.zeros((lanes, _STEPS_OF_FEEL, NUM_DRUMS, _FEEL_CHANNELS)),
        jnp.zeros((lanes, 2, len(_LIKENESS_DECAYS), len(LAGS))),
        jnp.zeros((lanes, NUM_DRUMS, len(_FEEL_DECAYS), _FEEL_CHANNELS)),
    )


def feel_of(playing: Playing, is_heard: Bool[Array, "T B"]) -> Float[Array, "T B D C"]:
    """Returns 1, the velocity, the offset and whether the stroke is unusual, for each hit that is heard. Else zeros."""
    velocity, offset = (playing.velocity - MIDDLE_VELOCITY) / VELOCITY_UNIT, playing.offset / OFFSET_UNIT
    channels = jnp.stack([jnp.ones_like(velocity), velocity, offset, playing.stroke > 0], -1)
    return channels * (playing.struck & is_heard[..., None])[..., None]


def recall(memory: Memory, columns: DrumColumns) -> tuple[Memory, Recalled]:
    """Returns the memory with the step before each column in it, and what each column remembers."""
    bars, steps = np.array(LAGS, np.int32).T[:, None, None]
    lags_TBL = jnp.maximum(bars * columns.steps_a_bar[..., None] + steps, 1)
    age_TB1 = columns.age[..., None]
    previous_TB = as_bits(columns.previous.struck)
    felt_TBDC = feel_of(columns.previous, columns.hints.hears_feel != 0)
    hits = jnp.concatenate([memory.hits, previous_TB.T], 1)
    feel = jnp.concatenate([memory.feel, felt_TBDC.swapaxes(0, 1)], 1)

    hits_TBL, exists_TBL = _look_back(hits, lags_TBL, age_TB1)
    before_TBL, is_compared_TBL = _look_back(hits, lags_TBL + 1, age_TB1)
    compared = jnp.stack([before_TBL & previous_TB[..., None], before_TBL ^ previous_TB[..., None]], 2)
    counts_TB2L = jax.lax.population_count(compared) * is_compared_TBL[:, :, None]
    running = jax.lax.scan(_run_on, (memory.likeness, memory.habits), (columns.first, counts_TB2L, felt_TBDC))
    (likeness, habits), (likeness_TB, habits_TB) = running

    feel_TBLDC, _ = _look_back(feel, lags_TBL[..., :_FEEL_LAGS], age_TB1)
    nearer = [feel_TBLDC[:, :, lag] for lag in range(_WITHIN_A_BAR + 2)]
    at_this_place = _mean(feel_TBLDC[:, :, _WITHIN_A_BAR:].sum(2))
    by_habit = _mean(habits_TB).reshape(*felt_TBDC.shape[:-1], -1)
    recalled = Recalled(
        hits_TBL,
        exists_TBL,
        likeness_TB.reshape(*previous_TB.shape, LIKENESS_CHANNELS, len(LAGS)),
        jnp.concatenate([*nearer, at_this_place, by_habit], -1),
        MIDDLE_VELOCITY + VELOCITY_UNIT * habits_TB[..., 0, 1],
    )
    return Memory(hits[:, -_STEPS_OF_HITS:], feel[:, -_STEPS_OF_FEEL:], likeness, habits), recalled


def _look_back(history: Array, lags_TBL: Array, age_TB1: Array) -> tuple[Array, Array]:
    """Returns the entries of a [lane, step, ...] history at these lags, or zeros, and which of them exist."""
    columns = len(lags_TBL)
    remembered = history.shape[1] - columns
    exists = lags_TBL <= jnp.minimum(age_TB1, remembered)
    rows = jnp.maximum(remembered + 1 + np.arange(columns)[:, None, None] - lags_TBL, 0)
    found = jax.vmap(lambda own, rows: own.at[rows].get(mode="promise_in_bounds"), (0, 1), 1)(history, rows)
    return found * exists.reshape(exists.shape + (1,) * (history.ndim - 2)), exists


def _run_on(means: tuple[Array, Array], step: tuple[Array, Array, Array]) -> tuple[Any, Any]:
    first_B, counts_B2L, felt_BDC = step
    likeness, habits = (jnp.where(first_B[:, None, None, None], 0, mean) for mean in means)
    likeness += (1 - _LIKENESS_DECAYS[None, None, :, None]) * (counts_B2L[:, :, None] - likeness)
    felt = felt_BDC[:, :, None]
    habits += felt[..., :1] * (1 - _FEEL_DECAYS[None, None, :, None]) * (felt - habits)
    return (likeness, habits), (likeness, habits)


def _mean(sums: Array) -> Array:
    """Returns the weight in the first channel, squashed, and the other channels divided by it."""
    weight = sums[..., :1]
    return jnp.concatenate([jnp.tanh(weight), sums[..., 1:] / jnp.maximum(weight, 1e-3)], -1)
