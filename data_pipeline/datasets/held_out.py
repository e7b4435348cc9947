"""Choosing the pieces that a model is scored on, and saying whether it has met them."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from data_pipeline.datasets.benchmark_sketches import SKETCHED_READING, midi_sketches
from data_pipeline.datasets.benchmarks import BENCHMARKS
from data_pipeline.datasets.chorales import CHORALES
from data_pipeline.datasets.jsb16 import JSB16
from data_pipeline.datasets.loading import dataset_name
from data_pipeline.datasets.provenance import Provenance
from data_pipeline.datasets.trained_on import listed_as_trained
from data_pipeline.datasets.tunebooks import TUNEBOOKS
from data_pipeline.errors import DataError, Notify
from data_pipeline.formats.example_tunes import EXAMPLE_TUNES
from data_pipeline.formats.options import ReadOptions
from data_pipeline.music.pieces import SPLITS, Dataset, Music, Roll
from data_pipeline.music.sketches import Sketch, find_pieces, sketches_of

# `load_dataset`, with its source and its task given.
Load = Callable[..., Dataset]

# These are editions of one collection with other splits, and too unlike for sketches to tell every piece.
_SAME_MUSIC = {CHORALES: {"jsb", JSB16}, "jsb": {CHORALES}, JSB16: {CHORALES}}
_WELL_KNOWN_TUNES = {"hymns", "nottingham", TUNEBOOKS}
_TAKE_ALL = "`split=all` scores every piece, and marks the score if it is not held out."


class Scoring(NamedTuple):
    """The pieces of one dataset that are scored.

    Attributes:
      split: the one that they come from, or "all".
      held_out: whether the model has met none of them, or None if that is not known.
      trained_on, validated_on: how many of them it learnt, and how many others chose its checkpoint.
      left_out: how many more the split has, which the model has met.
      published_repeats: how many of them a benchmark has in its other splits too. They count as held out, as they do
        in published scores.
    """

    data: str
    split: str
    pieces: tuple[Music, ...]
    held_out: bool | None
    trained_on: int = 0
    validated_on: int = 0
    left_out: int = 0
    published_repeats: int = 0

    def summary(self) -> dict[str, Any]:
        """Returns all but the pieces as plain data."""
        return {name: value for name, value in self._asdict().items() if name != "pieces"}


def choose_pieces(
    load: Load,
    provenance: Provenance,
    options: ReadOptions,
    split: str | None = None,
    notify: Notify = lambda message: None,
) -> Scoring:
    """Returns a split's pieces. A test or validation split loses those that the model has met.

    Args:
      load: reads the dataset.
      provenance: the model's.
      options: how to read the pieces that are scored.
      split: one of `SPLITS` or "all". None is the test split, or if that is empty, all that the model has not met.
      notify: hears what was read and left out, and what is not known.
    """
    wanted = [split or "test"]
    dataset = load(options=options, splits=wanted, notify=notify)
    name = dataset_name(dataset.name)
    chosen = _split_to_use(dataset, split, provenance.complete)
    if split is None and chosen == "test":
        notify(f"Using the test split of {dataset.name}. --split=all takes every piece.")
    pieces = dataset.select(chosen)
    as_learnt = pieces
    if options != provenance.options:
        as_learnt = load(options=provenance.options, splits=wanted).select(chosen)
    trained = _among(pieces, as_learnt, provenance.trained) | listed_as_trained(name, pieces, provenance.datasets)
    validated = _among(pieces, as_learnt, provenance.validated)
    has_rolls = any(isinstance(piece, Roll) for piece in pieces)
    if has_rolls and name not in BENCHMARKS and provenance.datasets & BENCHMARKS.keys():
        # The model learnt the published rolls, and these may come from the MIDI files of the same pieces.
        sketched_options = dataclasses.replace(options, pedal=SKETCHED_READING.pedal)
        as_sketched = load(options=sketched_options, splits=wanted).select(chosen)
        trained |= _among(pieces, as_sketched, midi_sketches(provenance.datasets, "train"))
        validated |= _among(pieces, as_sketched, midi_sketches(provenance.datasets, "valid"))
    validated -= trained

    unwanted: set[Music] = set()
    if not dataset.whole and split not in ("train", "all"):
        unwanted = trained if chosen == "valid" else trained | validated
    repeats: set[Music] = set()
    if unwanted and name in (*BENCHMARKS, JSB16) and name in provenance.datasets:
        earlier = SPLITS[: SPLITS.index(chosen)]
        repeats = _in_splits(list(unwanted), load(options=options, splits=earlier), earlier)
    left_out = unwanted - repeats
    kept = tuple(piece for piece in pieces if piece not in left_out)
    if not kept:
        where = dataset.name if chosen == "all" else f"the {chosen} split of {dataset.name}"
        raise DataError(f"The model was trained or validated on every piece of {where}. {_TAKE_ALL}")

    trained_on, validated_on = len(trained - unwanted), len(validated - unwanted)
    held_out: bool | None = not (trained_on or validated_on)
    if held_out and (doubt := _doubt(dataset.name, provenance)):
        notify(f"It is not known whether {dataset.name} is held out: {doubt}.")
        held_out = None
    if left_out:
        notify(f"{dataset.name}: {len(left_out):,} piece(s) are left out, since the model has met their music.")
    if repeats:
        notify(f"{dataset.name}: {len(repeats):,} piece(s) are in its other splits too, and stay as in the benchmark.")
    return Scoring(dataset.name, chosen, kept, held_out, trained_on, validated_on, len(left_out), len(repeats))


def _split_to_use(dataset: Dataset, split: str | None, knows_its_music: bool) -> str:
    if dataset.whole:
        return "all"
    chosen = split or "test"
    if dataset.select(chosen):
        return chosen
    if split is None and knows_its_music:
        return "all"
    raise DataError(f"{dataset.name} has no pieces in its {chosen} split. {_TAKE_ALL}")


def _among(pieces: Sequence[Music], as_learnt: Sequence[Music], known: Iterable[Sketch]) -> set[Music]:
    """Returns the pieces that are known, going by `as_learnt`: the same pieces, read as the model's music was."""
    found = find_pieces(as_learnt, known)
    if len(pieces) == len(as_learnt):
        return set(itertools.compress(pieces, found))
    names = {piece.name for piece in itertools.compress(as_learnt, found)}
    return {piece for piece in pieces if piece.name in names}


def _in_splits(pieces: Sequence[Music], dataset: Dataset, splits: Sequence[str]) -> set[Music]:
    known = {sketch for split in splits for piece in dataset.splits[split] for sketch in sketches_of(piece)}
    return set(itertools.compress(pieces, find_pieces(pieces, known)))


def _doubt(source: str, provenance: Provenance) -> str:
    """Returns why the model may have met pieces that it does not recognise, or "" if there is no reason."""
    if not provenance.complete:
        return "the model has no full record of what it was trained on"
    if others := sorted(_SAME_MUSIC.get(dataset_name(source), set()) & provenance.datasets):
        return f"the model was trained on {others[0]}, which has much of the same music in other splits"
    if source in EXAMPLE_TUNES and (others := sorted(_WELL_KNOWN_TUNES & provenance.datasets)):
        return f"the model was trained on {others[0]}, which may have another setting of this tune"
    return ""
