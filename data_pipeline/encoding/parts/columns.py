"""The columns of the parts task: one for the opening, and then one for each note.

A note's column knows when the note starts and in which part. It asks for the pitch and the length, and then for the
time until the next note and that note's part, or for the end of the piece. The opening asks for the last two alone.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from data_pipeline.encoding.batches import Placement, TrainingStream, read_windows, transpositions
from data_pipeline.encoding.columns import NO_TARGET
from data_pipeline.encoding.parts.hints import augment_piece, hinted_setting
from data_pipeline.encoding.parts.notes import PartNotes, part_notes
from data_pipeline.encoding.parts.setting import Setting, plain_setting, setting_at
from data_pipeline.music.pieces import Piece

# The gap after the last note.
THE_END = -1
# The fields of `PartColumns` that a model predicts, in order.
ANSWERS = ("target", "length", "gap", "next_part")
# The terms of a log-likelihood. `end` is whether the piece ends, and `start` the gap if it does not.
FIELDS = ("pitch", "length", "end", "start", "part")
# The model sees intervals, so a transposition teaches it little, and a large one would blur each voice's range.
_SHRINK_TRANSPOSITIONS = 3


class PartColumns(NamedTuple):
    """Arrays with leading axes [column] or [column, lane]. Times are quanta. Padding has no parts in its setting.

    Attributes:
      first: the opening of a piece, where the model's state starts again from zero.
      start, part: those of this column's note.
      previous_pitch, previous_length: those of the note before. The length is 0 if there is none.
      setting: what the model is told about the piece, as seen from `start`.
      target, length: the answers for this note: its pitch, or NO_TARGET if there is no note, and its length.
      gap, next_part: the answers for the next note. The gap is THE_END if there is none.
    """

    first: Bool[Any, "*columns"]
    start: Int[Any, "*columns"]
    part: Int[Any, "*columns"]
    previous_pitch: Int[Any, "*columns"]
    previous_length: Int[Any, "*columns"]
    setting: Setting
    target: Int[Any, "*columns"]
    length: Int[Any, "*columns"]
    gap: Int[Any, "*columns"]
    next_part: Int[Any, "*columns"]


def part_columns(piece: Piece, setting: Setting | None = None) -> PartColumns:
    """Returns the columns of one piece. By default the setting has no hints."""
    return note_columns(part_notes(piece), setting or plain_setting(piece))


def note_columns(notes: PartNotes, setting: Setting) -> PartColumns:
    """Returns the columns of notes that are in model order already."""

    def column(*values: Any) -> Any:
        return np.hstack(values).astype(np.int32)

    start, length = column(0, notes.start), column(0, notes.length)
    return PartColumns(
        first=length == 0,
        start=start,
        part=column(0, notes.part),
        previous_pitch=column(0, 0, notes.pitch[:-1]),
        previous_length=column(0, length[:-1]),
        setting=setting_at(setting, start),
        target=column(NO_TARGET, notes.pitch),
        length=length,
        gap=column(np.diff(start), THE_END),
        next_part=column(notes.part, 0),
    )


def part_batches(
    corpus: Sequence[PartColumns], placements: Iterable[Placement], lanes: int, unroll: int
) -> Iterator[PartColumns]:
    """Yields the placed pieces, one [unroll, lanes] window at a time."""
    return map(_with_padding_marked, read_windows(lambda placement: corpus[placement.piece], placements, lanes, unroll))


@dataclasses.dataclass(frozen=True)
class PartStream(TrainingStream):
    """A `TrainingStream` whose corpus is the pieces themselves, since each reading of one draws its own hints.

    Attributes:
      hint_share: the share of readings that get hints.
      augment: each reading goes through `augment_piece`.
    """

    corpus: Sequence[Any]
    hint_share: float = 0.0
    augment: bool = False

    @classmethod
    def from_pieces(
        cls, pieces: Sequence[Piece], batch_size: int, unroll: int, seed: int, augment: bool, hint_share: float
    ) -> "PartStream":
        """Returns a stream of the pieces. With `augment`, an epoch has each 12 times, transposed by up to a tone."""
        for piece in dict.fromkeys(pieces):
            part_notes(piece)  # A piece beyond the limits is refused now, and not hours into the run.
        versions = [(index, round(step / _SHRINK_TRANSPOSITIONS)) for index, step in transpositions(pieces, augment)]
        return cls(pieces, versions, batch_size, unroll, seed, hint_share, augment)

    @property
    def lengths(self) -> list[int]:
        return [len(piece) + 1 for piece in self.corpus]

    def batches(self, first_step: int = 0, lanes: int | None = None) -> Iterator[Any]:
        cut = read_windows(self._read, self.placements(), lanes or self.batch_size, self.unroll, first_step)
        return map(_with_padding_marked, cut)

    def _read(self, placement: Placement) -> PartColumns:
        # The draws depend on the placement alone, so a resumed run makes the same ones.
        rng = np.random.default_rng([self.seed, placement.lane, placement.end])
        piece = self.corpus[placement.piece]
        return self._columns(augment_piece(piece, placement.semitones, rng) if self.augment else piece, rng)

    def _columns(self, piece: Piece, rng: np.random.Generator) -> PartColumns:
        return part_columns(piece, hinted_setting(piece, rng) if rng.random() < self.hint_share else None)


def _with_padding_marked(window: PartColumns) -> PartColumns:
    window.target[window.length == 0] = NO_TARGET
    return window
