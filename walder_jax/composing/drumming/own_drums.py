"""The drums that a piece has, and how new hits are put on its kit."""

import collections
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.drums import hints as drum_hints
from data_pipeline.encoding.drums.grid import Playing, kit_hits, playing_of
from data_pipeline.music.drum_kit import (
    CRASH,
    DRUM_AND_STROKE,
    FLOOR_TOM,
    HI_HAT,
    HIGH_TOM,
    MID_TOM,
    MOST_STROKES,
    NUM_DRUMS,
    OPEN_HI_HAT,
    RIDE,
    SNARE,
)
from data_pipeline.music.pieces import Hit, Ints, Mask, Piece
from data_pipeline.requests.drum_styles import DRUM_STYLES
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.timeline import Timeline, timeline_of
from walder_jax.sampling.drums.plan import FORBIDDEN, FORCED, DrumPlan

# A ghost note has less than this share of its drum's highest velocity.
_GHOST = 0.6
# What plays the hits of a drum that a kit lacks: the first of these that it has.
_STAND_INS = {
    HI_HAT: (RIDE, OPEN_HI_HAT),
    OPEN_HI_HAT: (HI_HAT, RIDE),
    RIDE: (HI_HAT, OPEN_HI_HAT),
    CRASH: (OPEN_HI_HAT, RIDE, HI_HAT),
    FLOOR_TOM: (MID_TOM, HIGH_TOM, SNARE),
    MID_TOM: (FLOOR_TOM, HIGH_TOM, SNARE),
    HIGH_TOM: (MID_TOM, FLOOR_TOM, SNARE),
}


class OwnDrums(NamedTuple):
    """A piece's drums on its timeline, and the hints that describe them."""

    timeline: Timeline
    playing: Playing
    hints: drum_hints.DrumHints

    @property
    def kit(self) -> Mask:
        """Which drums the piece has."""
        return self.playing.struck.any(0)

    @property
    def has_ghosts(self) -> Mask:
        """Which drums are ever played softly."""
        velocity = self.playing.velocity
        return (self.playing.struck & (velocity < _GHOST * velocity.max(0)[None])).any(0)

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


def on_own_kit(own: OwnDrums, plan: DrumPlan, is_cued: Mask) -> DrumPlan:
    """Returns the plan with only the piece's drums and strokes. Where a step `is_cued`, they are its usual strokes."""
    rule, strokes = plan.rule.copy(), plan.given.stroke.copy()
    for drum in np.flatnonzero(~own.kit).tolist():
        stand_in = next((other for other in _STAND_INS.get(drum, ()) if own.kit[other]), None)
        if stand_in is not None:
            is_needed = rule[:, drum] == FORCED
            rule[is_needed, stand_in], strokes[is_needed, stand_in] = FORCED, 0
        rule[:, drum] = FORBIDDEN

    uses, struck = np.zeros((NUM_DRUMS, MOST_STROKES), np.int64), own.playing.struck
    np.add.at(uses, (np.nonzero(struck)[1], own.playing.stroke[struck]), 1)
    is_unknown = uses[np.arange(NUM_DRUMS)[None], strokes] == 0
    is_unwritten = is_cued[:, None] & (strokes == 0)
    strokes = np.where(is_unknown | is_unwritten, uses.argmax(1)[None], strokes).astype(strokes.dtype)
    return plan._replace(rule=rule, given=plan.given._replace(stroke=strokes))


def as_own_hits(own: OwnDrums, new: Playing, hits: Sequence[Hit]) -> Iterator[Hit]:
    """Yields for each of the `hits` of a new playing a copy of the piece's most similar one, with all its layers.

    So it has that one's track and length, and its key where a kit has two for a stroke.
    """
    old, place, layers = own.playing, own.timeline.grid.place, _layers(own)
    for hit, (step, drum) in zip(hits, np.argwhere(new.struck).tolist(), strict=True):
        (alike,) = np.nonzero(old.struck[:, drum] & (old.stroke[:, drum] == new.stroke[step, drum]))
        # The last of these counts most.
        distances = abs(alike - step), place[alike] != place[step], abs(old.velocity[alike, drum] - hit.velocity)
        for layer in layers[alike[np.lexsort(distances)[0]], drum]:
            yield layer._replace(tick=hit.tick)


def _layers(own: OwnDrums) -> dict[tuple[int, int], list[Hit]]:
    """Returns by step and drum the loudest hit, and any others of that drum at its very tick."""
    hits, cells = kit_hits(own.timeline.heard.hits), collections.defaultdict(list)
    for hit, step in zip(hits, own.timeline.steps_at([hit.tick for hit in hits]).tolist(), strict=True):
        cells[step, DRUM_AND_STROKE[hit.key][0]].append(hit)
    loudest = {cell: max(its, key=lambda hit: (hit.velocity, hit.tick)) for cell, its in cells.items()}
    return {cell: [hit for hit in its if hit.tick == loudest[cell].tick] for cell, its in cells.items()}
