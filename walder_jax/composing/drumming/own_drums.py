"""The drums that a piece has, as new hits must match them: their beat, their kit and their feel."""

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.drums import hints as drum_hints
from data_pipeline.encoding.drums.grid import Grid, Playing, playing_of
from data_pipeline.music.drum_kit import KIT, MOST_STROKES, NUM_DRUMS, SNARE
from data_pipeline.music.pieces import Ints, Mask, Piece
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.timeline import Timeline, timeline_of
from walder_jax.sampling.drums.plan import FREE, DrumPlan

# A snare that would be played so much louder than it was drawn was a ghost note, in drums that have none.
_GHOST_MADE_LOUD = 40

_Feels = dict[Hashable, set[tuple[int, int]]]


class OwnDrums(NamedTuple):
    """A piece's drums on its timeline, and the hints that describe them."""

    timeline: Timeline
    playing: Playing
    hints: drum_hints.DrumHints

    def hits_by_bar(self) -> Ints:
        """Returns how many hits each bar has."""
        return np.bincount(self.timeline.grid.bar, self.playing.struck.sum(1)).astype(np.int64)

    def steps_of(self, bars: Sequence[int]) -> Ints:
        """Returns the steps of some whole bars of one metre, as [bar, step]."""
        return np.stack([np.r_[self.timeline.steps_of(bar)] for bar in bars])


def own_drums(piece: Piece, wishes: Wishes, until: int = 0) -> OwnDrums:
    """Returns the drums of a piece, on a timeline that reaches at least to a tick."""
    timeline = timeline_of(piece, wishes, until)
    playing = playing_of(piece.hits, timeline.grid)
    hints = drum_hints.hints_of(timeline.heard, timeline.grid, playing, timeline.swing)
    if wishes.drum_style:
        hints = drum_hints.told(hints, style=drum_hints.DRUM_STYLES.index(DRUM_STYLES[wishes.drum_style].learnt_as))
    return OwnDrums(timeline, playing, hints)


def with_own_strokes(own: OwnDrums, strokes: Ints, is_open: Mask) -> Ints:
    """Returns [step, drum] strokes, with the piece's usual one where a step `is_open` or the piece lacks the stroke."""
    uses = np.zeros((NUM_DRUMS, MOST_STROKES), np.int64)
    np.add.at(uses, (np.nonzero(own.playing.struck)[1], own.playing.stroke[own.playing.struck]), 1)
    is_known = uses[np.arange(NUM_DRUMS)[None], strokes] > 0
    return np.where(is_known & ~(is_open[:, None] & (strokes == 0)), strokes, uses.argmax(1)[None])


def with_feel_of(own: OwnDrums, new: Playing, examples: Mapping[int, Sequence[int]], plan: DrumPlan) -> Playing:
    """Returns the new playing with each velocity and offset moved to the nearest that the piece has in a like place.

    So programmed drums keep their exact values, and played ones their range. `examples` has the bars that each goes by.
    """
    grid, matched = own.timeline.grid, Playing(*map(np.copy, new))
    anywhere = _feels(own, np.ones(len(grid.bar), bool))

    @functools.cache
    def feels_in(bars: frozenset[int]) -> _Feels:
        return _feels(own, np.isin(grid.bar, list(bars)) & (own.hints.role != drum_hints.FILL))

    for step, drum in np.argwhere(new.struck).tolist():
        near, kinds = feels_in(frozenset(examples[grid.bar[step]])), _kinds(grid, step, drum, new.stroke[step, drum])
        in_place, in_the_beat, sound, any_in_the_beat, any_hit = kinds
        like = [near.get(in_place), near.get(in_the_beat)]
        for_timing = [*like, near.get(any_in_the_beat), anywhere.get(any_in_the_beat), anywhere[any_hit]]
        for_loudness = [anywhere.get(sound), anywhere[any_hit]]
        if plan.hints.role[step] != drum_hints.FILL:
            for_loudness = [*like, near.get(sound), *for_loudness]
        velocity = _nearest(new.velocity[step, drum], (feel[0] for feel in next(filter(None, for_loudness))))
        matched.offset[step, drum] = _nearest(
            new.offset[step, drum], (feel[1] for feel in next(filter(None, for_timing)))
        )
        is_an_idea = plan.rule[step, drum] == FREE and plan.hints.role[step] != drum_hints.FILL and in_place not in near
        is_spoilt = is_an_idea and drum == SNARE and velocity > new.velocity[step, drum] + _GHOST_MADE_LOUD
        matched.velocity[step, drum] = 0 if is_spoilt else velocity
    return matched


def _kinds(grid: Grid, step: int, drum: int, stroke: int) -> tuple[Hashable, ...]:
    """Returns what a hit is an example of, from the narrowest to the widest."""
    place = int(grid.place[step])
    in_the_beat, sound = place % int(grid.steps_a_beat[step]), KIT[drum].keys[stroke]
    return (sound, "bar", place), (sound, "beat", in_the_beat), sound, ("beat", in_the_beat), None


def _feels(own: OwnDrums, steps: Mask) -> _Feels:
    """Returns the velocities and offsets of the hits at some steps, by their `_kinds`."""
    feels: _Feels = {}
    for step, drum in np.argwhere(own.playing.struck & steps[:, None]).tolist():
        stroke, velocity, offset = (int(field[step, drum]) for field in own.playing)
        for kind in _kinds(own.timeline.grid, step, drum, stroke):
            feels.setdefault(kind, set()).add((velocity, offset))
    return feels


def _nearest(value: int, values: Iterable[int]) -> int:
    return min(sorted(values), key=lambda other: abs(other - value))
