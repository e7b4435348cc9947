"""Gives new hits the velocities and offsets of a piece's own, so programmed drums stay exact and played ones loose."""

import collections
import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.encoding.drums.grid import Grid, Playing
from data_pipeline.encoding.drums.hints import FILL
from data_pipeline.music.drum_kit import KIT, SNARE
from data_pipeline.music.pieces import Ints, Mask
from walder_jax.composing.drumming.own_drums import OwnDrums
from walder_jax.sampling.drums.plan import FREE, DrumPlan

# A snare that would be played so much louder than it was drawn was a ghost note, in drums that have none.
_GHOST_MADE_LOUD = 40


class _Kinds(NamedTuple):
    """What a hit is an example of, from the narrowest to the widest."""

    key_in_the_bar: Hashable
    key_in_the_beat: Hashable
    key: Hashable
    any_in_the_beat: Hashable
    any_hit: Hashable = None


class _Feels(NamedTuple):
    """The velocities and the offsets of some hits, by each of their `_Kinds`."""

    velocities: dict[Hashable, list[int]]
    offsets: dict[Hashable, list[int]]


def with_feel_of(own: OwnDrums, new: Playing, examples: Mapping[int, Sequence[int]], plan: DrumPlan) -> Playing:
    """Returns the new playing with velocities and offsets that the piece has in like places.

    Each has the rank among those that the drawn one has among its like, which keeps the player's spread. A hit in a
    fill or a new place gets the nearest velocity that its key has. `examples` has the bars that each bar goes by.
    """
    grid, matched = own.timeline.grid, Playing(*map(np.copy, new))
    anywhere = _feels(own, np.ones(len(grid.bar), bool))
    loudness, lateness = _ranks(new.velocity, new.struck, grid), _ranks(new.offset, new.struck, grid)

    @functools.cache
    def feels_in(bars: frozenset[int]) -> _Feels:
        return _feels(own, np.isin(grid.bar, list(bars)) & (own.hints.role != FILL))

    for step, drum in np.argwhere(new.struck).tolist():
        near, kinds = feels_in(frozenset(examples[grid.bar[step]])), _kinds(grid, step, drum, new.stroke[step, drum])
        is_a_fill = plan.hints.role[step] == FILL

        offsets = _first_of(near.offsets, kinds.key_in_the_bar, kinds.key_in_the_beat, kinds.any_in_the_beat)
        offsets = offsets or _first_of(anywhere.offsets, kinds.any_in_the_beat, kinds.any_hit)
        matched.offset[step, drum] = offsets[int(lateness[step, drum] * len(offsets))]

        if not is_a_fill and (velocities := _first_of(near.velocities, kinds.key_in_the_bar)):
            matched.velocity[step, drum] = velocities[int(loudness[step, drum] * len(velocities))]
            continue
        velocities = [] if is_a_fill else _first_of(near.velocities, kinds.key_in_the_beat, kinds.key)
        velocities = velocities or _first_of(anywhere.velocities, kinds.key, kinds.any_hit)
        drawn = new.velocity[step, drum]
        velocity = velocities[np.abs(np.array(velocities) - drawn).argmin()]
        is_an_idea = plan.rule[step, drum] == FREE and not is_a_fill
        is_spoilt = is_an_idea and drum == SNARE and velocity > drawn + _GHOST_MADE_LOUD
        matched.velocity[step, drum] = 0 if is_spoilt else velocity
    return matched


def _ranks(values: Ints, struck: Mask, grid: Grid) -> NDArray[np.float64]:
    """Returns the rank of each hit's value, from 0 to 1, among those of its drum at its place in the beat."""
    ranks, in_the_beat = np.zeros(values.shape), grid.place % grid.steps_a_beat
    for place, drum in {(in_the_beat[step], drum) for step, drum in np.argwhere(struck)}:
        alike = struck[:, drum] & (in_the_beat == place)
        ranks[alike, drum] = (values[alike, drum].argsort(kind="stable").argsort() + 0.5) / alike.sum()
    return ranks


def _kinds(grid: Grid, step: int, drum: int, stroke: int) -> _Kinds:
    place = int(grid.place[step])
    in_the_beat, key = place % int(grid.steps_a_beat[step]), KIT[drum].keys[stroke]
    return _Kinds((key, "bar", place), (key, "beat", in_the_beat), key, ("beat", in_the_beat))


def _feels(own: OwnDrums, steps: Mask) -> _Feels:
    feels = _Feels(collections.defaultdict(list), collections.defaultdict(list))
    for step, drum in np.argwhere(own.playing.struck & steps[:, None]).tolist():
        stroke, velocity, offset = (int(field[step, drum]) for field in own.playing)
        for kind in _kinds(own.timeline.grid, step, drum, stroke):
            feels.velocities[kind].append(velocity)
            feels.offsets[kind].append(offset)
    return feels


def _first_of(values: Mapping[Hashable, list[int]], *kinds: Hashable) -> list[int]:
    """Returns in order the values of the first of these kinds that has any."""
    return next((sorted(values[kind]) for kind in kinds if kind in values), [])
