"""What a drummer may be told in advance, and how real music gives it. A score of the likelihood has none of it."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike, NDArray

from data_pipeline.encoding.drums.grid import STEPS_A_QUARTER, Grid, Playing, nearest_steps
from data_pipeline.music.drum_kit import (
    CRASH,
    DRUM_AND_STROKE,
    FLOOR_TOM,
    HI_HAT,
    NUM_DRUMS,
    OPEN_HI_HAT,
    PEDAL_HI_HAT,
    RIDE,
    SNARE,
    TOMS,
)
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.music.roles import role_of
from data_pipeline.music.timing import tempo_map

UNTOLD = -1
# Trained models know these by their places.
DRUM_STYLES = (
    *("rock", "pop", "funk", "soul", "hiphop", "dance", "punk", "country", "reggae", "shuffle", "jazz", "neworleans"),
    *("latin", "bossa", "samba", "afrocuban", "afrobeat", "highlife", "middleeastern", "game"),
)
# It follows the style of a piece that is one fill.
A_FILL = " fill"
GROOVE, REPEAT, FILL, ENDING = ROLES = range(4)
# The snare stands for a bar in which none of the others keeps the time.
TIMEKEEPERS = (SNARE, HI_HAT, RIDE, OPEN_HI_HAT, CRASH, FLOOR_TOM)
# The looseness of a drummer who is close to the click.
TIGHT = 8
_LEAST_PULSE = 0.7
_LIKENESS_OF_A_REPEAT = 0.85
_BARS_AROUND = (-4, -3, -2, -1, 1, 2, 3, 4)
# In a beat, of the snare and the toms: the unusual hits with which a fill begins, and with which it goes on.
_BEGINS_A_FILL, _KEEPS_A_FILL = 1.6, 0.8
_GHOST_VELOCITY, _GHOST_WEIGHT = 50, 0.35
_HIGHEST_BASS = 50

Floats = NDArray[np.float64]


class DrumHints(NamedTuple):
    """A value for each step, or UNTOLD.

    Attributes:
      style: an index of `DRUM_STYLES`.
      tempo: quarters a minute.
      swing: that of the grid.
      looseness: the median size of the offsets. Programmed drums have 0.
      lilt: how much later the offsets of the second and fourth sixteenths are than the others.
      density, loudness: the bar's hits a quarter, and their mean velocity. A fill does not count.
      timekeeper, pulse: which of the `TIMEKEEPERS` keeps the bar's time, and its hits a quarter.
      role: one of `ROLES`. A repeat is nearly the bar before, and a fill may be only the last beats of a bar.
      bass: 1 if the bass starts a note, or 0.
      others: the share of the other parts that start a note.
      coming: the step's drums, from `as_bits`. They are seen two bars ahead.
      hears_feel: 0 keeps the strokes, velocities and offsets that were played from the model.
    """

    style: Int[Any, "*steps"]
    tempo: Float[Any, "*steps"]
    swing: Int[Any, "*steps"]
    looseness: Float[Any, "*steps"]
    lilt: Float[Any, "*steps"]
    density: Float[Any, "*steps"]
    loudness: Float[Any, "*steps"]
    timekeeper: Int[Any, "*steps"]
    pulse: Float[Any, "*steps"]
    role: Int[Any, "*steps"]
    bass: Int[Any, "*steps"]
    others: Float[Any, "*steps"]
    coming: Int[Any, "*steps"]
    hears_feel: Int[Any, "*steps"]


_FRACTIONS = ("tempo", "looseness", "lilt", "density", "loudness", "pulse", "others")


def untold(steps: int) -> DrumHints:
    """Returns hints that tell nothing."""
    types = (np.float32 if name in _FRACTIONS else np.int32 for name in DrumHints._fields)
    return DrumHints(*(np.full(steps, UNTOLD, kind) for kind in types))


def told(hints: DrumHints, **values: ArrayLike) -> DrumHints:
    """Returns the hints with other values. Each is one number, or one for each step."""
    return hints._replace(**{name: np.full_like(getattr(hints, name), value) for name, value in values.items()})


def hints_of(piece: Piece, grid: Grid, playing: Playing, swing: int) -> DrumHints:
    """Returns the hints that describe a piece's drums and its other parts, but for the coming hits."""
    style = piece.style.removesuffix(A_FILL)
    role = np.full(len(grid.bar), FILL) if piece.style.endswith(A_FILL) else _roles(grid, playing)
    change, microseconds = np.array(tempo_map(piece.arrangement)).T
    bass, others = part_hints(piece, grid)
    return told(
        untold(len(role)),
        style=DRUM_STYLES.index(style) if style in DRUM_STYLES else UNTOLD,
        tempo=60e6 / microseconds[np.searchsorted(change, grid.tick, "right") - 1].clip(1),
        swing=swing,
        role=role,
        bass=bass,
        others=others,
        **_feel(grid, playing),
        **_bar_hints(grid, playing, role == FILL),
    )


def part_hints(piece: Piece, grid: Grid) -> tuple[Int[Any, " steps"], Float[Any, " steps"]]:
    """Returns the hints `bass` and `others`. Each is UNTOLD if the piece has no such part."""
    steps, tracks = len(grid.tick), np.unique(piece.track)
    starts = np.zeros((steps + 1, len(tracks)), bool)
    starts[nearest_steps(grid, piece.start)[0].clip(0, steps), np.searchsorted(tracks, piece.track)] = True
    is_bass = _are_basses(piece, tracks.tolist())
    nothing = untold(steps)
    bass = starts[:steps, is_bass].any(1).astype(np.int32) if is_bass.any() else nothing.bass
    others = nothing.others if is_bass.all() else starts[:steps, ~is_bass].mean(1, dtype=np.float32)
    return bass, others


def _are_basses(piece: Piece, tracks: list[int]) -> Mask:
    """Returns which tracks are bass instruments. Without one, it is the lowest track, if that is low."""
    parts = piece.arrangement.parts
    named = np.array([track < len(parts) and role_of(parts[track]) == "bass instrument" for track in tracks], bool)
    if named.any():
        return named
    heights = np.array([np.median(piece.pitch[piece.track == track]) for track in tracks])
    return heights == heights.min(initial=_HIGHEST_BASS)


def _feel(grid: Grid, playing: Playing) -> dict[str, float]:
    offset, is_odd = playing.offset[playing.struck], grid.place[np.nonzero(playing.struck)[0]] % 2 == 1
    if not len(offset):
        return {}
    lilt = np.median(offset[is_odd]) - np.median(offset[~is_odd]) if 0 < is_odd.sum() < len(offset) else 0
    return {"looseness": float(np.median(np.abs(offset))), "lilt": max(float(lilt), 0)}


def _bar_hints(grid: Grid, playing: Playing, is_fill: Mask) -> dict[str, Floats]:
    """Returns the hints that hold for a bar. One that is all a fill has those of the groove before it."""
    counts = ~is_fill | is_fill.all()
    by_hand = playing.struck.copy()
    by_hand[:, HI_HAT] &= playing.stroke[:, HI_HAT] != DRUM_AND_STROKE[PEDAL_HI_HAT][1]

    def by_bar(values: Any) -> NDArray[Any]:
        return np.bincount(grid.bar, values * counts)

    quarters, hits = by_bar(1 / STEPS_A_QUARTER), by_bar(playing.struck.sum(1))
    bar = np.maximum.accumulate(np.where(quarters > 0, np.arange(len(quarters)), np.argmax(quarters > 0)))[grid.bar]
    pulses = np.stack([by_bar(by_hand[:, drum])[bar] / quarters[bar] for drum in TIMEKEEPERS], 1)
    keeper = np.where(pulses[:, 1:].max(1) >= _LEAST_PULSE, 1 + pulses[:, 1:].argmax(1), 0)
    return {
        "density": hits[bar] / quarters[bar],
        "loudness": np.where(hits > 0, by_bar(playing.velocity.sum(1)) / hits.clip(1), UNTOLD)[bar],
        "timekeeper": np.array(TIMEKEEPERS)[keeper],
        "pulse": pulses[np.arange(len(keeper)), keeper],
    }


def _roles(grid: Grid, playing: Playing) -> Int[Any, " steps"]:
    bars = np.zeros((grid.bar.max() + 1, grid.place.max() + 1, NUM_DRUMS), bool)
    bars[grid.bar, grid.place] = playing.struck
    shared, either = (bars[1:] & bars[:-1]).sum((1, 2)), (bars[1:] | bars[:-1]).sum((1, 2))
    repeats = np.append(False, shared > _LIKENESS_OF_A_REPEAT * either)
    role = np.where(_fills(grid, playing, bars), FILL, np.where(repeats[grid.bar], REPEAT, GROOVE))
    last = np.flatnonzero(playing.struck.any(1))[-1:]
    if len(last) and grid.bar[last] > 0 and grid.place[last] == 0:
        role[grid.bar == grid.bar[last]] = ENDING
    return role


def _fills(grid: Grid, playing: Playing, bars: Mask) -> Mask:
    """Returns the steps of the beats that end a bar with hits of the snare or the toms that the bars around it lack."""
    around = np.arange(len(bars))[:, None] + _BARS_AROUND
    exists = (around >= 0) & (around < len(bars))
    usual = (bars[around % len(bars)] & exists[..., None, None]).sum(1) / exists.sum(1).clip(1)[:, None, None]
    weight = playing.struck * (1 - 2 * usual[grid.bar, grid.place]).clip(0)
    weight[:, SNARE] *= np.where(playing.velocity[:, SNARE] < _GHOST_VELOCITY, _GHOST_WEIGHT, 1)
    beat = grid.place // grid.steps_a_beat
    unusual, is_played = np.zeros((len(bars), beat.max() + 1)), np.zeros((len(bars), beat.max() + 1), bool)
    np.add.at(unusual, (grid.bar, beat), weight[:, [SNARE, *TOMS]].sum(1))
    is_played[grid.bar, beat] = len(bars) > 2
    reaches_the_barline = np.logical_and.accumulate(((unusual >= _KEEPS_A_FILL) | ~is_played)[:, ::-1], 1)[:, ::-1]
    begins = reaches_the_barline & is_played & (unusual >= _BEGINS_A_FILL)
    return np.logical_or.accumulate(begins, 1)[grid.bar, beat]
