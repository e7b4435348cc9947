"""Each task's way from music to batches and back, behind one interface for the trainer and the scorer."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from data_pipeline.encoding.batches import Placement, TrainingStream, padded_batches
from data_pipeline.encoding.columns import packed_columns
from data_pipeline.encoding.events import to_events
from data_pipeline.encoding.parts.columns import FIELDS, PartStream, part_batches, part_columns
from data_pipeline.encoding.parts.notes import part_notes
from data_pipeline.encoding.parts.outline_stream import OutlineStream
from data_pipeline.encoding.rhythm_features import most_chords
from data_pipeline.music.overlaps import cut_at_restrikes
from data_pipeline.music.pieces import Roll

Values = NDArray[np.float64]


class Encoding(Protocol):
    """How one task turns music into columns. Any task's columns have the fields `first` and `target`."""

    def encode(self, music: Any) -> Any:
        """Returns one piece's columns, in the form in which a corpus is held in memory."""

    def windows(self, corpus: Sequence[Any], placements: Iterable[Placement], lanes: int, unroll: int) -> Iterator[Any]:
        """Yields the placed pieces of an encoded corpus, as padded [unroll, lanes] batches."""

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        """Returns an endless stream of batches to train on."""

    def most_chords(self, corpus: Sequence[Any]) -> int | None:
        """Returns the most chords or frames in any piece, for `Model.initial_state`, or None if it has no use."""

    def by_unit(self, music: Any, by_column: Values) -> Values:
        """Returns a piece's log-likelihood for each note, in its own order, or for each frame."""

    def by_field(self, by_column: Values) -> dict[str, float]:
        """Returns the total log-likelihood of each predicted field, such as pitch or length, if there are several."""


class PitchEncoding(NamedTuple):
    """The notes and roll tasks. With `ends`, a piece has columns for the ends of its notes too."""

    ends: bool

    def encode(self, music: Any) -> Any:
        return packed_columns(music, self.ends)

    def windows(self, corpus: Sequence[Any], placements: Iterable[Placement], lanes: int, unroll: int) -> Iterator[Any]:
        return padded_batches(corpus, placements, lanes, unroll)

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        return TrainingStream.from_music(pieces, batch_size, unroll, seed, augment, self.ends)

    def most_chords(self, corpus: Sequence[Any]) -> int | None:
        return most_chords(columns.rhythm for columns in corpus)

    def by_unit(self, music: Any, by_column: Values) -> Values:
        if isinstance(music, Roll):
            return np.add.reduceat(by_column, np.cumsum(music.sizes + 1) - music.sizes - 1)
        events = to_events(music, self.ends)
        return by_column[events.column][np.argsort(events.note)]

    def by_field(self, by_column: Values) -> dict[str, float]:
        return {}


class PartEncoding(NamedTuple):
    """The parts task, whose log-likelihoods are [column, field]. In training, `hint_share` of the pieces get hints."""

    hint_share: float

    def encode(self, music: Any) -> Any:
        return part_columns(cut_at_restrikes(music))

    def windows(self, corpus: Sequence[Any], placements: Iterable[Placement], lanes: int, unroll: int) -> Iterator[Any]:
        return part_batches(corpus, placements, lanes, unroll)

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        return PartStream.from_pieces(pieces, batch_size, unroll, seed, augment, self.hint_share)

    def most_chords(self, corpus: Sequence[Any]) -> int | None:
        return None

    def by_unit(self, music: Any, by_column: Values) -> Values:
        """Counts a note's start and part, which the column before predicts, as its own. The last also has the end."""
        own, of_next = (values.sum(1) for values in np.split(by_column, [FIELDS.index("end")], 1))
        by_note = own[1:] + of_next[:-1]
        by_note[-1] += of_next[-1]
        return by_note[np.argsort(part_notes(music).note)]

    def by_field(self, by_column: Values) -> dict[str, float]:
        return dict(zip(FIELDS, by_column.sum(0).tolist(), strict=True))


class OutlineEncoding(PartEncoding):
    """The parts task for a model that follows outlines. In scoring, every outline is blank."""

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        return OutlineStream.from_pieces(pieces, batch_size, unroll, seed, augment, self.hint_share)
