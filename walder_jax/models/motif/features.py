"""What the motif model sees of a column besides the votes. Most of it is unchanged by transposition.

A plane is one number for each of the 128 pitches: [T, B, 128].
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from data_pipeline.encoding.columns import Columns
from data_pipeline.encoding.rhythm_features import CLOCK_PER_BEAT, LENGTH_CLASSES
from data_pipeline.music.pieces import NUM_PITCHES
from walder_jax.models.motif.matching import CHORD_SLOTS, Recall, rhythm_field

_PITCHES = np.arange(NUM_PITCHES, dtype=np.int32)[None, None]


def heard_planes(recall: Recall, columns: Columns) -> list[Array]:
    """Sounding, just released, the two latest chords, and three traces."""
    rows = [columns.sounding, recall.released, *jnp.moveaxis(recall.recent, 2, 0)]
    return [row.astype(jnp.float32) for row in rows] + list(jnp.moveaxis(jnp.sqrt(recall.traces), 2, 0))


def pitch_classes(plane: Array) -> Array:
    """[T, B, 12]: the plane summed over octaves, squashed into 0 to 1."""
    return jnp.tanh(jnp.dot(plane, np.eye(12, dtype=np.float32)[_PITCHES[0, 0] % 12]))


def over_octaves(classes: Array) -> Array:
    """The plane that repeats twelve values in every octave."""
    return jnp.tile(classes, (1, 1, 11))[..., :NUM_PITCHES]


def moved(plane: Array, semitones: int) -> Array:
    """The plane shifted upward, with zeros coming in."""
    return jax.lax.pad(plane, 0.0, [(0, 0, 0), (0, 0, 0), (semitones, -semitones, 0)])


def around(plane: Array, anchor: Array, reach: int) -> Array:
    """[T, B, 2 reach + 1]: the plane as seen from an anchor pitch."""
    return slices(jnp.pad(plane, [(0, 0), (0, 0), (reach, reach)]), anchor, 2 * reach + 1)


def placed(values: Array, anchor: Array) -> Array:
    """The inverse of `around`: a plane that has the values centred on the anchor, and zero elsewhere."""
    margin = NUM_PITCHES - 1 - values.shape[-1] // 2
    return slices(jnp.pad(values, [(0, 0), (0, 0), (margin, margin)]), NUM_PITCHES - 1 - anchor, NUM_PITCHES)


def slices(rows: Array, starts: Array, size: int) -> Array:
    """`size` entries of each row, from its own start."""
    return jax.vmap(jax.vmap(lambda row, start: jax.lax.dynamic_slice_in_dim(row, start, size)))(rows, starts)


def anchors(recall: Recall) -> list[Array]:
    """Pitches that the next one tends to lie near: the last, the next released above it, the same slot before."""
    last, slot = recall.last_pitches[..., 0], recall.chord.size
    open_voices = recall.released & (jnp.where(slot > 0, last, -1)[..., None] < _PITCHES)
    lowest_open = jnp.where(open_voices, _PITCHES, NUM_PITCHES).min(-1)
    place = jnp.minimum(slot, CHORD_SLOTS - 1)[..., None]
    same_slot = jnp.take_along_axis(recall.last_chord, place, -1)[..., 0].astype(jnp.int32)
    return [last, jnp.where(lowest_open < NUM_PITCHES, lowest_open, last), jnp.where(same_slot > 0, same_slot, last)]


def interval_rows(recall: Recall, anchor_pitches: list[Array]) -> list[Array]:
    """The last pitch's place, and its distance to the one before, to the last bass and to the other anchors."""
    last = anchor_pitches[0]
    others = [recall.last_pitches[..., 1], recall.chord.bass, *anchor_pitches[1:]]
    rows = [_one_hot(other - last + 19, 39) for other in others]
    return [*rows, _one_hot(last % 12, 12), _one_hot(last // 4 - 6, 22), _one_hot(recall.chord.size, 8)]


def rhythm_rows(columns: Columns, given: bool) -> list[Array]:
    """The place in the beat and in likely bars, and where a rhythm is given, its lengths and chord sizes."""
    clock = rhythm_field(columns, "clock")
    rows = [_one_hot(clock // (CLOCK_PER_BEAT // 2) % period, period) for period in (2, 6, 8, 16)]
    if not given:
        return rows
    slot, size, duration = (rhythm_field(columns, name) for name in ("slot", "size", "duration"))
    lengths = ("duration", "gap", "next_gap", "second_gap", "time_left")
    rows += [_one_hot(rhythm_field(columns, name), LENGTH_CLASSES) for name in lengths]
    rows += [_one_hot(count - 1, 6) for count in (size, size - slot, rhythm_field(columns, "next_size"))]
    rows += [
        _one_hot(jnp.sign(duration - rhythm_field(columns, n)) + 1, 3) for n in ("longest", "shortest", "next_gap")
    ]
    return [*rows, _one_hot(clock % CLOCK_PER_BEAT // 4, 12)]


def _one_hot(values: Array, classes: int) -> Array:
    return jax.nn.one_hot(jnp.clip(values, 0, classes - 1), classes)
