"""Pieces laid end to end in lanes and cut into windows, so that state carries on and little is padding."""

import dataclasses
import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from data_pipeline.encoding.columns import NO_TARGET, Columns, packed_columns, transpose, unpack
from data_pipeline.errors import DataError
from data_pipeline.music.pieces import NUM_PITCHES, Music

TRANSPOSITIONS = range(-6, 6)

Table = TypeVar("Table", bound=tuple[Any, ...])


class Placement(NamedTuple):
    """Piece number `piece` fills `lane` from column `begin` up to `end`."""

    piece: int
    lane: int
    begin: int
    end: int
    semitones: int = 0


def pack(lengths: Sequence[int], lanes: int) -> list[Placement]:
    """Returns a placement for each piece: longest first, each in the lane that is free soonest."""
    order = sorted(range(len(lengths)), key=lambda index: -lengths[index])
    return list(_fill_lanes(((index, 0) for index in order), lengths, lanes))


def lanes_for(lengths: Sequence[int], most: int, multiple: int = 1) -> int:
    """Returns a number of lanes that needs little padding. Powers of two keep the compiled shapes few."""
    useful = 2 ** int(np.log2(sum(lengths) / max(lengths)) + 0.5)
    return round_up(min(useful, most), multiple)


def round_up(count: int, multiple: int) -> int:
    """Returns the smallest multiple of `multiple` that is at least `count`."""
    return -(-count // multiple) * multiple


def windows(placements: Iterable[Placement], unroll: int, first_window: int = 0) -> Iterator[list[Placement]]:
    """Yields for each window the placements that reach into it. `placements` must be in order of `begin`."""
    waiting = iter(placements)
    upcoming = next(waiting, None)
    active: list[Placement] = []
    for window in itertools.count(first_window):
        begin = window * unroll
        active = [placement for placement in active if placement.end > begin]
        while upcoming is not None and upcoming.begin < begin + unroll:
            if upcoming.end > begin:
                active.append(upcoming)
            upcoming = next(waiting, None)
        if not active:
            return
        yield active


def cut_window(tables: Sequence[Table], active: Sequence[Placement], begin: int, unroll: int, lanes: int) -> Table:
    """Returns the rows that fall in one window, as a table of shape [unroll, lanes, ...] that is zero elsewhere.

    A table is a named tuple of arrays, or of further tables.
    """
    copies = []
    for placement in active:
        rows, offset = _rows_in_window(placement, begin, unroll), begin - placement.begin
        copies.append(((rows, placement.lane), slice(rows.start + offset, rows.stop + offset)))

    def cut(like: Any, sources: Sequence[Any]) -> Any:
        if isinstance(like, tuple):
            return type(like)(*(cut(field, [source[i] for source in sources]) for i, field in enumerate(like)))
        window = np.zeros((unroll, lanes, *like.shape[1:]), like.dtype)
        for (to, rows), source in zip(copies, sources, strict=True):
            window[to] = source[rows]
        return window

    return cut(tables[0], [tables[placement.piece] for placement in active])


def read_windows(
    read: Callable[[Placement], Table], placements: Iterable[Placement], lanes: int, unroll: int, first_window: int = 0
) -> Iterator[Table]:
    """Yields the windows from `first_window` on. `read` gives a placement's table, and is asked once for each."""
    tables: dict[Placement, Table] = {}
    for number, active in enumerate(windows(placements, unroll, first_window), first_window):
        tables = {placement: tables.get(placement) or read(placement) for placement in active}
        in_order = [placement._replace(piece=index) for index, placement in enumerate(active)]
        yield cut_window(list(tables.values()), in_order, number * unroll, unroll, lanes)


def side_by_side(tables: Sequence[Table]) -> Table:
    """Returns the tables stacked into one of shape [row, table, ...]. The shorter ones are padded with zeros."""
    placements = [Placement(lane, lane, 0, len(table[0])) for lane, table in enumerate(tables)]
    return cut_window(tables, placements, 0, max(placement.end for placement in placements), len(tables))


def padded_batches(
    corpus: Sequence[Columns], placements: Iterable[Placement], lanes: int, unroll: int, first_window: int = 0
) -> Iterator[Columns]:
    """Yields the placed pieces as [unroll, lanes] batches, unpacked and transposed. Padding has no targets.

    Args:
      corpus: the `packed_columns` of each piece.
      placements: where each piece lies, in order of `begin`, as from `pack`.
      lanes: how many lanes a batch has.
      unroll: how many columns a batch has.
      first_window: how many batches to skip.
    """
    for window, active in enumerate(windows(placements, unroll, first_window), first_window):
        batch = unpack(cut_window(corpus, active, window * unroll, unroll, lanes))
        real = np.zeros((unroll, lanes), bool)
        for placement in active:
            where = _rows_in_window(placement, window * unroll, unroll), placement.lane
            real[where] = True
            if placement.semitones:
                moved = transpose(Columns._make(field[where] for field in batch), placement.semitones)
                for out, field in zip(batch, moved, strict=True):
                    out[where] = field
        batch.target[~real] = NO_TARGET
        yield batch


@dataclasses.dataclass(frozen=True)
class TrainingStream:
    """An endless, seeded stream of batches without padding. A lane takes a new piece as soon as one ends.

    Attributes:
      corpus: packed columns of each piece.
      versions: every (piece, transposition) of one epoch.
      batch_size, unroll: how many lanes and how many columns a batch has.
      seed: the same seed gives the same batches.
    """

    corpus: Sequence[Columns]
    versions: Sequence[tuple[int, int]]
    batch_size: int = 50
    unroll: int = 150
    seed: int = 0

    @classmethod
    def from_music(
        cls,
        pieces: Sequence[Music],
        batch_size: int = 50,
        unroll: int = 150,
        seed: int = 0,
        augment: bool = False,
        ends: bool = True,
    ) -> "TrainingStream":
        """Returns a stream of the pieces. With `augment`, an epoch has each in every transposition within 0 to 127.

        `ends` must be the `reads_ends` of the model that is trained. `Model.training_stream` sees to that.
        """
        versions = transpositions(pieces, augment)
        return cls([packed_columns(piece, ends) for piece in pieces], versions, batch_size, unroll, seed)

    @property
    def lengths(self) -> list[int]:
        """Each piece's number of columns."""
        return [len(columns.target) for columns in self.corpus]

    @property
    def steps_per_epoch(self) -> int:
        """How many batches hold as many columns as one pass over the data."""
        lengths = self.lengths
        return -(-sum(lengths[index] for index, _ in self.versions) // (self.batch_size * self.unroll))

    def placements(self) -> Iterator[Placement]:
        """Returns an endless iterator of where each piece lies, epoch after epoch."""
        rng = np.random.default_rng(self.seed)
        # Lanes begin part-way into their first pieces, or a few long pieces would be read in lockstep.
        head_starts = rng.random(self.batch_size).tolist()
        shuffled = (self.versions[i] for _ in itertools.count() for i in rng.permutation(len(self.versions)))
        return _fill_lanes(shuffled, self.lengths, self.batch_size, head_starts)

    def batches(self, first_step: int = 0, lanes: int | None = None) -> Iterator[Columns]:
        """Returns an endless iterator of the batches from `first_step` on. Lanes beyond the batch size are padding."""
        return padded_batches(self.corpus, self.placements(), lanes or self.batch_size, self.unroll, first_step)


def transpositions(pieces: Sequence[Music], augment: bool) -> list[tuple[int, int]]:
    """Returns every (piece's index, semitones) of one epoch. Without `augment`, no piece is transposed."""
    if not pieces:
        raise DataError("There are no pieces to train on.")
    shifts = TRANSPOSITIONS if augment else [0]
    return [
        (index, semitones)
        for index, piece in enumerate(pieces)
        for semitones in shifts
        if piece.pitch.min(initial=60) + semitones >= 0 and piece.pitch.max(initial=60) + semitones < NUM_PITCHES
    ]


def _fill_lanes(
    versions: Iterable[tuple[int, int]], lengths: Sequence[int], lanes: int, head_starts: Sequence[float] = ()
) -> Iterator[Placement]:
    free = [(0, lane) for lane in range(lanes)]
    for index, semitones in versions:
        begin, lane = heapq.heappop(free)
        if head_starts and begin == 0:
            begin = -int(head_starts[lane] * lengths[index])
        heapq.heappush(free, (begin + lengths[index], lane))
        yield Placement(index, lane, begin, begin + lengths[index], semitones)


def _rows_in_window(placement: Placement, begin: int, unroll: int) -> slice:
    return slice(max(placement.begin - begin, 0), min(placement.end - begin, unroll))
