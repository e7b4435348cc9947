"""Gives hits a player's timing and loudness. They stay the same hits, in the same order."""

import numpy as np
from jaxtyping import PRNGKeyArray
from numpy.typing import NDArray

from data_pipeline.encoding.drums.grid import OFFSETS, playing_of
from data_pipeline.encoding.drums.hints import UNTOLD, told
from data_pipeline.music.drum_kit import DRUM_AND_STROKE, HI_HAT, KICK, KIT, SNARE
from data_pipeline.music.pieces import TICKS_PER_QUARTER, VELOCITIES, Hit, Ints, Mask, Piece, with_hits
from data_pipeline.requests.drum_wishes import locked_hits
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.drumming.own_drums import OwnDrums, own_drums
from walder_jax.composing.drumming.part import Drummer, play, softly_clipped
from walder_jax.sampling.drums.plan import free_plan, keeping

_HAND_CLAP = 39
# Velocities that differ by this much are written accents or ghost notes.
_DISTINCT = 8
# A velocity moves by less than this share of the way to another written one, and by no more than so much.
_SHARE_OF_THE_WAY, _MOST_ON_A_CYMBAL, _MOST_ON_A_SKIN = 0.45, 32, 20
# In 120ths of a step: how far a hit of a good player usually lies from it, and how far it may.
_LOOSENESS, _LOOSEST = 10, 30


def humanised(piece: Piece, wishes: Wishes, drummer: Drummer, key: PRNGKeyArray) -> Piece:
    """Returns the piece with the hits of `redo_bars` moved by the share `humanise` of a drawn feel."""
    tick, keys, velocity = np.array([hit[:3] for hit in piece.hits]).T
    own, locked = own_drums(piece, wishes), locked_hits(piece, wishes)
    grid = own.timeline.grid
    step = own.timeline.steps_at(tick).clip(0, len(grid.tick) - 1)
    chosen = own.timeline.chosen_bars(wishes, "redo_bars")[grid.bar[step]]
    chosen &= [hit not in locked for hit in piece.hits]
    if not wishes.humanise or not chosen.any():
        return piece
    drawn_velocity, drawn_offset = _drawn_feel(own, step, chosen, drummer, key)

    offset = softly_clipped(drawn_offset, _LOOSEST) * grid.length[step] / len(OFFSETS)
    shift = np.rint(wishes.humanise * offset).astype(np.int64)
    louder = np.rint(wishes.humanise * _shading(keys, velocity, drawn_velocity, chosen)).astype(np.int64)
    ticks = _in_order(tick, shift, chosen).tolist()
    velocities = (velocity + louder * chosen).clip(VELOCITIES[0], VELOCITIES[-1]).tolist()
    rows = zip(piece.hits, ticks, velocities, strict=True)
    return with_hits(piece, [hit._replace(tick=tick, velocity=velocity) for hit, tick, velocity in rows])


def _drawn_feel(own: OwnDrums, step: Ints, chosen: Mask, drummer: Drummer, key: PRNGKeyArray) -> tuple[Ints, Ints]:
    """Returns a velocity and an offset for each hit. Other percussion is played as a drum of the kit would be."""
    grid, hits = own.timeline.grid, [_on_the_kit(hit) for hit in own.timeline.heard.hits]
    on_steps = [hit._replace(tick=tick) for hit, tick in zip(hits, grid.tick[step].tolist(), strict=True)]
    everywhere = np.ones(len(grid.tick), bool)
    hints = told(own.hints, looseness=_LOOSENESS, loudness=UNTOLD)
    plan = keeping(free_plan(grid, hints), everywhere, playing_of(on_steps, grid), feel=False)
    playing = play(drummer, plan, np.isin(np.arange(len(grid.tick)), step[chosen]), key)
    drum = [DRUM_AND_STROKE[hit.key][0] for hit in hits]
    offset = playing.offset[step, drum]
    # The drums as a whole come no earlier or later.
    return playing.velocity[step, drum], offset - np.median(offset[chosen])


def _on_the_kit(hit: Hit) -> Hit:
    if hit.key in DRUM_AND_STROKE:
        return hit
    return hit._replace(key=KIT[SNARE if hit.key == _HAND_CLAP else HI_HAT].keys[0])


def _shading(keys: Ints, velocity: Ints, drawn: Ints, chosen: Mask) -> NDArray[np.float64]:
    """Returns how much louder each hit gets. Each written level keeps its mean, and its distance from the others."""
    change = np.zeros(len(keys))
    for key in np.unique(keys[chosen]).tolist():
        levels = np.unique(velocity[keys == key])
        most = _MOST_ON_A_SKIN if key in (*KIT[KICK].keys, *KIT[SNARE].keys) else _MOST_ON_A_CYMBAL
        for level in levels:
            gaps = np.abs(levels - level)
            limit = min(most, _SHARE_OF_THE_WAY * gaps[gaps >= _DISTINCT].min(initial=len(VELOCITIES)))
            alike = chosen & (keys == key) & (np.abs(velocity - level) < _DISTINCT)
            if (here := alike & (velocity == level)).any():
                change[here] = softly_clipped(drawn[here] - drawn[alike].mean(), limit)
    return change


def _in_order(tick: Ints, shift: Ints, chosen: Mask) -> Ints:
    """Returns the shifted ticks. No hit passes another, and those that were apart stay apart."""
    times = np.unique(tick)
    # Each moment may go less than half the way to the next, and the first stays after tick 0.
    room = (np.diff(times, prepend=-times[0] - 1, append=times[-1] + TICKS_PER_QUARTER) - 1) // 2
    moment = np.searchsorted(times, tick)
    moved = tick + shift.clip(-room[moment], room[moment + 1])
    moved[chosen] = np.sort(moved[chosen])
    return np.where(chosen, moved, tick)
