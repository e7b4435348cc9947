"""A column's metre and hints, as rows for the network."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from data_pipeline.encoding.drums.columns import DrumColumns
from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, TICKS_A_STEP, from_bits
from data_pipeline.encoding.drums.hints import DRUM_STYLES, ROLES, TIMEKEEPERS, UNTOLD
from data_pipeline.music.drum_kit import NUM_DRUMS
from data_pipeline.music.swing import STRAIGHT

_MOST_COUNTED = 6
_PLACES_IN_COMMON_TIME = 16
_AGES = np.array([1, 2, 4, 8, 16, 32, 64, 128, 256], ndmin=3)
_OWN_COMING = np.array([0, 1, 2, 3, 4, 6, 8, 16])


def column_rows(columns: DrumColumns) -> Float[Array, "T B rows"]:
    """Returns the rows that concern the whole kit."""
    hints, ahead = columns.hints, columns.ahead
    beat = jnp.maximum(columns.steps_a_beat, 1)
    steps_left = columns.steps_a_bar - columns.place - 1
    is_common_time = (columns.steps_a_bar == _PLACES_IN_COMMON_TIME)[..., None]
    counts = columns.place % beat, columns.place // beat, steps_left // beat, steps_left, columns.steps_a_bar // beat
    rows = [
        *(jax.nn.one_hot(count, _MOST_COUNTED) for count in counts),
        jax.nn.one_hot(columns.place, _PLACES_IN_COMMON_TIME) * is_common_time,
        beat % 3 == 0,
        columns.age[..., None] < _AGES,
        jax.nn.one_hot(hints.style, len(DRUM_STYLES)),
        _between(jnp.log2(jnp.maximum(hints.tempo, 1)), hints.tempo, 5.75, 8, 7),
        _between((hints.swing - STRAIGHT) / TICKS_A_STEP, hints.swing, 0, 0.9, 4),
        _between(jnp.sqrt(jnp.abs(hints.looseness)), hints.looseness, 0, 5, 6),
        _between(hints.lilt, hints.lilt, 0, 40, 4),
        _between(hints.density, hints.density, 0, 10, 8),
        _between(hints.loudness, hints.loudness, 20, 127, 5),
        _between(hints.pulse, hints.pulse, 0, 4, 9),
        hints.timekeeper[..., None] == np.array(TIMEKEEPERS, ndmin=3),
        jax.nn.one_hot(hints.role, len(ROLES)),
        jax.nn.one_hot(ahead.role, len(ROLES)),
        _signed(ahead.bass),
        _signed(ahead.others),
        hints.hears_feel == 0,
        ahead.coming != UNTOLD,
        from_bits(jnp.maximum(ahead.coming, 0)),
        _coming_by_place(columns),
    ]
    return side_by_side(rows, 2)


def drum_rows(columns: DrumColumns) -> Float[Array, "T B D rows"]:
    """Returns the rows that each drum has for itself: its coming hits, and whether it keeps the time."""
    coming = columns.ahead.coming[..., None, _OWN_COMING]
    drums = np.array(range(NUM_DRUMS), np.int32, ndmin=3)
    is_struck = jnp.where(coming == UNTOLD, UNTOLD, coming >> drums[..., None] & 1)
    keeps_time = columns.hints.timekeeper[..., None] == drums
    return side_by_side([_signed(is_struck), _coming_by_place(columns), keeps_time], 3)


def side_by_side(rows: list[Any], axes: int) -> Array:
    """Joins arrays that share their first axes along one more, as floats."""
    return jnp.concatenate([jnp.reshape(row, (*row.shape[:axes], -1)).astype(jnp.float32) for row in rows], -1)


def _coming_by_place(columns: DrumColumns) -> Float[Array, "T B D places"]:
    """Returns how often each drum's coming steps are struck at each sixteenth of a quarter, which shows a swing."""
    coming = columns.ahead.coming.reshape(*columns.place.shape, -1, STEPS_A_QUARTER)
    told = (coming != UNTOLD).sum(-2)[:, :, None]
    shares = from_bits(jnp.maximum(coming, 0)).sum(-3).swapaxes(-1, -2) / (told + 1)
    steps_ahead = (np.array(range(STEPS_A_QUARTER), ndmin=4) - columns.place[..., None, None]) % STEPS_A_QUARTER
    return 2 * jnp.take_along_axis(shares, steps_ahead, -1)


def _between(value: Any, hint: Any, lowest: float, highest: float, count: int) -> Array:
    """Shares a value between the nearest two of some evenly spaced rows. An untold hint has none."""
    place = (jnp.clip(value, lowest, highest) - lowest) / (highest - lowest) * (count - 1)
    return jnp.maximum(1 - jnp.abs(place[..., None] - np.array(range(count), ndmin=3)), 0) * (hint != UNTOLD)[..., None]


def _signed(share: Any) -> Array:
    return jnp.where(share == UNTOLD, 0, 2 * share - 1)
