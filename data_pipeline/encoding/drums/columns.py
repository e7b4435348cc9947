"""The columns of the drums task: one for each step, up to the last hit.

A column asks which drums are struck, upward through the kit. It then asks for their strokes, and last for the
velocity and the offset of each in turn.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from data_pipeline.encoding.batches import Placement, read_windows
from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.encoding.drums.grid import (
    TICKS_A_STEP,
    Grid,
    Playing,
    as_bits,
    at_steps,
    from_bits,
    grid_of,
    kit_hits,
    playing_of,
)
from data_pipeline.encoding.drums.hints import UNTOLD, DrumHints, untold
from data_pipeline.errors import DataError
from data_pipeline.music.drum_kit import NUM_DRUMS
from data_pipeline.music.pieces import Piece
from data_pipeline.music.swing import STRAIGHT

# The terms of a log-likelihood.
FIELDS = ("hits", "stroke", "velocity", "offset")
# The steps from a column at which it sees each hint.
_COMING, _OF_PARTS, _OF_ROLES = np.arange(32), np.arange(-2, 10), np.array([1, 2, 4, 8, 16])


class Ahead(NamedTuple):
    """Some hints, for several steps around each column."""

    coming: Int[Any, "*columns steps"]
    bass: Int[Any, "*columns steps"]
    others: Float[Any, "*columns steps"]
    role: Int[Any, "*columns steps"]


class DrumColumns(NamedTuple):
    """Arrays with leading axes [column] or [column, lane].

    Attributes:
      first: a piece begins here, so the model's state starts again from zero.
      age: how many columns of the piece come before.
      place, steps_a_bar, steps_a_beat: as in `Grid`. All are 0 in padding.
      hints, ahead: what the model is told.
      previous: what was played at the step before.
      target: the drums that are struck, from `as_bits`, or NO_TARGET in padding.
      played: the other answers.
    """

    first: Bool[Any, "*columns"]
    age: Int[Any, "*columns"]
    place: Int[Any, "*columns"]
    steps_a_bar: Int[Any, "*columns"]
    steps_a_beat: Int[Any, "*columns"]
    hints: DrumHints
    ahead: Ahead
    previous: Playing
    target: Int[Any, "*columns"]
    played: Playing


def on_the_grid(piece: Piece, swing: int = STRAIGHT) -> tuple[Grid, Playing]:
    """Returns a piece's steps up to its last hit, and what is played at them."""
    hits = kit_hits(piece.hits)
    if not hits:
        raise DataError(f"{piece.name} has no hits of a drum kit.")
    grid = grid_of(piece.arrangement, max(hit.tick for hit in hits) + TICKS_A_STEP, swing)
    playing = playing_of(hits, grid)
    steps = slice(np.flatnonzero(playing.struck.any(1))[-1] + 1)
    return at_steps(grid, steps), at_steps(playing, steps)


def drum_columns(grid: Grid, playing: Playing, hints: DrumHints | None = None) -> DrumColumns:
    """Returns the columns of some steps. By default they have no hints."""
    age = np.arange(len(grid.place), dtype=np.int32)
    hints = hints or untold(len(age))

    def around(values: Any, distances: Any) -> Any:
        steps = age[:, None] + distances
        return np.where((steps >= 0) & (steps < len(age)), values[steps % len(age)], UNTOLD)

    ahead = Ahead(
        around(hints.coming, _COMING),
        around(hints.bass, _OF_PARTS),
        around(hints.others, _OF_PARTS),
        around(hints.role, _OF_ROLES),
    )
    previous = Playing(*(np.concatenate([np.zeros_like(field[:1]), field[:-1]]) for field in playing))
    metre = (field.astype(np.int32) for field in (grid.place, grid.steps_a_bar, grid.steps_a_beat))
    return DrumColumns._make([age == 0, age, *metre, hints, ahead, previous, as_bits(playing.struck), playing])


def in_order_asked(hit: Any, stroke: Any, velocity: Any, offset: Any) -> list[Any]:
    """Returns a list of what is asked in turn, from four arrays whose third axis is the drum."""
    by_drum = [[field[:, :, drum] for field in (hit, stroke, velocity, offset)] for drum in range(NUM_DRUMS)]
    return [*(own[0] for own in by_drum), *(own[1] for own in by_drum), *(each for own in by_drum for each in own[2:])]


def answers_of(batch: DrumColumns) -> list[Any]:
    """Returns a [column, lane] array for each question in turn."""
    return in_order_asked(from_bits(batch.target), *batch.played)


def without_answers(batch: DrumColumns, first: int) -> DrumColumns:
    """Returns the batch with zeros for its answers from this question on."""
    struck, *played = (field.copy() for field in (from_bits(batch.target), *batch.played))
    for answer in in_order_asked(struck, *played)[first:]:
        answer[:] = 0
    return batch._replace(target=as_bits(struck), played=Playing(*played))


def drum_batches(
    corpus: Sequence[DrumColumns], placements: Iterable[Placement], lanes: int, unroll: int
) -> Iterator[DrumColumns]:
    """Yields the placed pieces, one [unroll, lanes] window at a time."""
    return map(with_padding_marked, read_windows(lambda placement: corpus[placement.piece], placements, lanes, unroll))


def with_padding_marked(window: DrumColumns) -> DrumColumns:
    """Returns the window, in which the columns that no piece fills now have no target."""
    window.target[window.steps_a_bar == 0] = NO_TARGET
    return window
