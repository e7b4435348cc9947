"""Hits on a grid of sixteenths, which are called steps, and back."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool, Int
from numpy.typing import ArrayLike

from data_pipeline.music.drum_kit import DRUM_AND_STROKE, KIT, NUM_DRUMS
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Hit, Ints, Piece
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.timing import Bar, written_bars

STEPS_A_QUARTER = 4
TICKS_A_STEP = TICKS_PER_QUARTER // STEPS_A_QUARTER
# A hit's distance from its step, in 120ths of a step.
OFFSETS = range(-60, 60)
# As shares of a quarter: where straight off-beats fall, where late ones do, and from where those are dotted rhythms.
_STRAIGHT_EIGHTHS, _LATE_EIGHTHS, _DOTTED = (0.42, 0.55), (0.55, 0.8), 0.725
_LATE_FOR_EACH_STRAIGHT, _LEAST_LATE_SHARE = 2.5, 0.08

Steps = TypeVar("Steps", bound=tuple[Any, ...])


class Grid(NamedTuple):
    """Where each step lies.

    Attributes:
      tick, length: its start, and the ticks until the next.
      bar: the index of its bar in `written_bars`.
      place: the steps since the bar's downbeat.
      steps_a_bar, steps_a_beat: its metre. A beat is a quarter, or in metres like 6/8 a dotted value.
    """

    tick: Int[Any, "*steps"]
    length: Int[Any, "*steps"]
    bar: Int[Any, "*steps"]
    place: Int[Any, "*steps"]
    steps_a_bar: Int[Any, "*steps"]
    steps_a_beat: Int[Any, "*steps"]


class Playing(NamedTuple):
    """What each drum of `KIT` does at each step: an index of its keys, a velocity and one of `OFFSETS`, or all 0."""

    stroke: Int[Any, "*steps drums"]
    velocity: Int[Any, "*steps drums"]
    offset: Int[Any, "*steps drums"]

    @property
    def struck(self) -> Bool[Any, "*steps drums"]:
        """Which drums are hit."""
        return self.velocity > 0


def grid_of(arrangement: Arrangement, until_tick: int, swing: int = STRAIGHT) -> Grid:
    """Returns the steps of the bars that start before `until_tick`. A swing bends them, so a swung eighth is on one."""
    bars = written_bars(arrangement, until_tick)
    sizes = np.array([-((bar.start - bar.end) // TICKS_A_STEP) for bar in bars])
    of_bars = [(bar.start, bar.missing, bar.full_length, _beat(bar)) for bar in bars]
    start, missing, full_length, beat = np.repeat(of_bars, sizes, axis=0).T
    number = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    place = number + missing // TICKS_A_STEP
    delay = np.array([0, 1, 2, 1])[place % STEPS_A_QUARTER] * (swing - STRAIGHT) // 2
    tick = start + number * TICKS_A_STEP + np.where(beat == TICKS_PER_QUARTER, delay, 0)
    length = np.diff(tick, append=bars[-1].end).clip(1)
    bar = np.repeat(np.arange(len(bars)), sizes)
    return Grid(tick, length, bar, place, -(-full_length // TICKS_A_STEP), -(-beat // TICKS_A_STEP))


def nearest_steps(grid: Grid, ticks: ArrayLike) -> tuple[Ints, Ints]:
    """Returns the step nearest to each tick, and the offset from it. A tick past the grid gets a step past it too."""
    before = (np.searchsorted(grid.tick, ticks, "right") - 1).clip(0)
    beyond = np.rint((np.asarray(ticks) - grid.tick[before]) * len(OFFSETS) / grid.length[before]).astype(np.int64)
    more, offset = np.divmod(beyond - OFFSETS.start, len(OFFSETS))
    return (before + more).clip(0), offset + OFFSETS.start


def silence(steps: int) -> Playing:
    """Returns so many steps without a hit."""
    return Playing(*np.zeros((len(Playing._fields), steps, NUM_DRUMS), np.int32))


def kit_hits(hits: Iterable[Hit]) -> list[Hit]:
    """Returns the hits without those of other percussion."""
    return [hit for hit in hits if hit.key in DRUM_AND_STROKE]


def playing_of(hits: Iterable[Hit], grid: Grid) -> Playing:
    """Returns the loudest hit of each drum at each step. Other percussion, and hits past the grid, are left out."""
    rows = [(hit.velocity, hit.tick, *DRUM_AND_STROKE[hit.key]) for hit in kit_hits(hits)]
    velocity, tick, drum, stroke = np.array(sorted(rows, reverse=True), np.int64).reshape(-1, 4).T
    step, offset = nearest_steps(grid, tick)
    _, loudest = np.unique(step * NUM_DRUMS + drum, return_index=True)
    loudest = loudest[step[loudest] < len(grid.tick)]
    playing = silence(len(grid.tick))
    for field, values in zip(playing, (stroke, velocity, offset), strict=True):
        field[step[loudest], drum[loudest]] = values[loudest]
    return playing


def hits_of(playing: Playing, grid: Grid) -> list[Hit]:
    """Returns the hits in order of their steps. None comes before tick 0."""
    step, drum = np.nonzero(playing.struck)
    stroke, velocity, offset = (field[step, drum] for field in playing)
    length = grid.length[np.where(offset < 0, step - 1, step).clip(0)]
    tick = (grid.tick[step] + np.rint(offset * length / len(OFFSETS)).astype(np.int64)).clip(0)
    rows = np.stack([tick, drum, stroke, velocity], 1).tolist()
    return [Hit(tick, KIT[drum].keys[stroke], velocity) for tick, drum, stroke, velocity in rows]


def lead_of_hits(piece: Piece) -> int:
    """Returns the ticks by which the drums come before the quarters, as most drummers do. It may be negative."""
    early = (piece.arrangement.upbeat - _ticks(piece) + TICKS_A_STEP // 2) % TICKS_PER_QUARTER - TICKS_A_STEP // 2
    on_the_beat = early[early < TICKS_A_STEP // 2]
    return round(np.median(on_the_beat)) if len(on_the_beat) else 0


def swing_of_hits(piece: Piece) -> int:
    """Returns the ticks from the drums' own beats to their off-beats, if those are swung, or STRAIGHT."""
    ticks = _ticks(piece)
    if _beat(written_bars(piece.arrangement, ticks.max(initial=0) + 1)[-1]) != TICKS_PER_QUARTER:
        return STRAIGHT
    place = (ticks + lead_of_hits(piece) - piece.arrangement.upbeat) % TICKS_PER_QUARTER / TICKS_PER_QUARTER
    straight, late = (place[(low <= place) & (place < high)] for low, high in (_STRAIGHT_EIGHTHS, _LATE_EIGHTHS))
    is_usual = len(late) > max(_LATE_FOR_EACH_STRAIGHT * len(straight), _LEAST_LATE_SHARE * len(ticks))
    return round(np.median(late) * TICKS_PER_QUARTER) if is_usual and np.median(late) < _DOTTED else STRAIGHT


def as_bits(struck: Bool[Any, "*steps drums"]) -> Int[Any, "*steps"]:
    """Returns each step's drums as one number, with the kick as its lowest bit."""
    return (struck * _bits(struck.ndim)).sum(-1, dtype=np.int32)


def from_bits(bits: Int[Any, "*steps"]) -> Bool[Any, "*steps drums"]:
    """Undoes `as_bits`."""
    return bits[..., None] & _bits(bits.ndim + 1) != 0


def at_steps(table: Steps, steps: Any) -> Steps:
    """Returns some rows of a named tuple of arrays, or of further such tuples."""
    return type(table)(*(at_steps(field, steps) if isinstance(field, tuple) else field[steps] for field in table))


def _bits(axes: int) -> Int[Any, "*ones drums"]:
    return np.array(1 << np.arange(NUM_DRUMS), np.int32, ndmin=axes)


def _ticks(piece: Piece) -> Ints:
    return np.array([hit.tick for hit in kit_hits(piece.hits)], np.int64)


def _beat(bar: Bar) -> int:
    return bar.beat if bar.is_compound and bar.metre[1] > 4 else TICKS_PER_QUARTER
