"""Each task's way from music to batches and back, behind one interface for the trainer and the scorer."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from data_pipeline.encoding import examples
from data_pipeline.encoding.batches import Placement, TrainingStream, padded_batches
from data_pipeline.encoding.columns import END, NO_TARGET, NUM_SYMBOLS, packed_columns
from data_pipeline.encoding.drums import columns as drums
from data_pipeline.encoding.drums.stream import DrumStream
from data_pipeline.encoding.events import to_events
from data_pipeline.encoding.parts.columns import ANSWERS, FIELDS, PartStream, part_batches, part_columns
from data_pipeline.encoding.parts.notes import part_notes
from data_pipeline.encoding.parts.outline_stream import OutlineStream
from data_pipeline.encoding.rhythm_features import most_chords
from data_pipeline.music.drum_kit import NUM_DRUMS
from data_pipeline.music.overlaps import cut_at_restrikes
from data_pipeline.music.pieces import NUM_PITCHES, Music

Values = NDArray[np.float64]


class Encoding(Protocol):
    """How one task turns music into columns. Any task's columns have the fields `first` and `target`."""

    @property
    def symbols(self) -> int:
        """How many logits a model gives for a column's `target`."""

    def encode(self, music: Any) -> Any:
        """Returns one piece's columns, in the form in which a corpus is held in memory."""

    def windows(self, corpus: Sequence[Any], placements: Iterable[Placement], lanes: int, unroll: int) -> Iterator[Any]:
        """Yields the placed pieces of an encoded corpus, as padded [unroll, lanes] batches."""

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        """Returns an endless stream of batches to train on."""

    def most_chords(self, corpus: Sequence[Any]) -> int | None:
        """Returns the most chords or frames in any piece, for `Model.initial_state`, or None if it has no use."""

    def by_unit(self, music: Any, by_column: Values) -> Values:
        """Returns a piece's log-likelihood for each note, in its own order, or for each frame or sixteenth."""

    def by_field(self, by_column: Values) -> dict[str, float]:
        """Returns the total log-likelihood of each predicted field, such as pitch or length, if there are several."""

    def units(self, batch: Any) -> int:
        """Returns how many notes, frames or sixteenths a batch has."""

    def answers(self, columns: Any) -> list[Any]:
        """Returns the answers to each question that the columns ask, in the order in which a model gives them."""

    def without_answers(self, columns: Any, first: int) -> Any:
        """Returns the columns without the `answers` from this one on."""

    def example(self, seed: int) -> Music:
        """Returns two bars of random music. All examples have equally many columns."""

    def variants(self, example: Any) -> Iterator[Music]:
        """Yields music that is like an example up to some point, and then differs in what the task does not give."""


class PitchEncoding(NamedTuple):
    """The notes task. With `ends`, a piece has columns for the ends of its notes too."""

    ends: bool
    symbols: int = NUM_SYMBOLS["notes"]

    def encode(self, music: Any) -> Any:
        return packed_columns(music, self.ends)

    def windows(self, corpus: Sequence[Any], placements: Iterable[Placement], lanes: int, unroll: int) -> Iterator[Any]:
        return padded_batches(corpus, placements, lanes, unroll)

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        return TrainingStream.from_music(pieces, batch_size, unroll, seed, augment, self.ends)

    def most_chords(self, corpus: Sequence[Any]) -> int | None:
        return most_chords(columns.rhythm for columns in corpus)

    def by_unit(self, music: Any, by_column: Values) -> Values:
        events = to_events(music, self.ends)
        return by_column[events.column][np.argsort(events.note)]

    def by_field(self, by_column: Values) -> dict[str, float]:
        return {}

    def units(self, batch: Any) -> int:
        return _targets(batch)

    def answers(self, columns: Any) -> list[Any]:
        return [columns.target]

    def without_answers(self, columns: Any, first: int) -> Any:
        return _without(columns, ["target"])

    def example(self, seed: int) -> Music:
        return examples.example_piece(seed)

    def variants(self, example: Any) -> Iterator[Music]:
        return examples.pitch_variants(example)


class RollEncoding(PitchEncoding):
    """The roll task, in which each frame ends with END."""

    symbols = NUM_SYMBOLS["roll"]

    def by_unit(self, music: Any, by_column: Values) -> Values:
        return np.add.reduceat(by_column, np.cumsum(music.sizes + 1) - music.sizes - 1)

    def units(self, batch: Any) -> int:
        return int(np.sum(batch.target == END))

    def example(self, seed: int) -> Music:
        return examples.example_roll(seed)

    def variants(self, example: Any) -> Iterator[Music]:
        return examples.roll_variants(example)


class PartEncoding(NamedTuple):
    """The parts task, whose log-likelihoods are [column, field]. In training, `hint_share` of the pieces get hints."""

    hint_share: float
    symbols: int = NUM_PITCHES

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

    def units(self, batch: Any) -> int:
        return _targets(batch)

    def answers(self, columns: Any) -> list[Any]:
        return [getattr(columns, name) for name in ANSWERS]

    def without_answers(self, columns: Any, first: int) -> Any:
        return _without(columns, ANSWERS[first:])

    def example(self, seed: int) -> Music:
        return examples.example_piece(seed)

    def variants(self, example: Any) -> Iterator[Music]:
        return examples.part_variants(example)


class OutlineEncoding(PartEncoding):
    """The parts task for a model that follows outlines. In scoring, every outline is blank."""

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        return OutlineStream.from_pieces(pieces, batch_size, unroll, seed, augment, self.hint_share)


class DrumEncoding(NamedTuple):
    """The drums task, whose log-likelihoods are [column, field]. In training, `hint_share` of passages get hints."""

    hint_share: float
    symbols: int = NUM_DRUMS

    def encode(self, music: Any) -> Any:
        return drums.drum_columns(*drums.on_the_grid(music))

    def windows(self, corpus: Sequence[Any], placements: Iterable[Placement], lanes: int, unroll: int) -> Iterator[Any]:
        return drums.drum_batches(corpus, placements, lanes, unroll)

    def stream(self, pieces: Sequence[Any], batch_size: int, unroll: int, seed: int, augment: bool) -> TrainingStream:
        return DrumStream.from_pieces(pieces, batch_size, unroll, seed, augment, self.hint_share)

    def most_chords(self, corpus: Sequence[Any]) -> int | None:
        return None

    def by_unit(self, music: Any, by_column: Values) -> Values:
        return by_column.sum(1)

    def by_field(self, by_column: Values) -> dict[str, float]:
        return dict(zip(drums.FIELDS, by_column.sum(0).tolist(), strict=True))

    def units(self, batch: Any) -> int:
        return _targets(batch)

    def answers(self, columns: Any) -> list[Any]:
        return drums.answers_of(columns)

    def without_answers(self, columns: Any, first: int) -> Any:
        return drums.without_answers(columns, first)

    def example(self, seed: int) -> Music:
        return examples.example_drums(seed)

    def variants(self, example: Any) -> Iterator[Music]:
        return examples.drum_variants(example)


def _targets(batch: Any) -> int:
    return int(np.sum(batch.target != NO_TARGET))


def _without(columns: Any, answers: Sequence[str]) -> Any:
    return columns._replace(**{name: np.full_like(columns.target, NO_TARGET) for name in answers})
