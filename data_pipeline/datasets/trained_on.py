"""The pieces whose music is in the training split of another dataset, in an edition that no sketch would recognise."""

import dataclasses
from collections.abc import Collection, Iterable

from data_pipeline.datasets.tables import table_rows
from data_pipeline.music.pieces import Dataset, Music

TRAINED_ON_TABLE = "trained_on.tsv"


def listed_as_trained(name: str, pieces: Iterable[Music], trained_on: Collection[str]) -> set[Music]:
    """Returns those pieces of a named dataset that the table finds in a training split of the datasets `trained_on`."""
    # The table names jsb16, which has the chorales and splits of jsb.
    learnt = {"jsb16" if dataset == "jsb" else dataset for dataset in trained_on}
    rows = table_rows(TRAINED_ON_TABLE, name)
    files = {row["file"] for row in rows if learnt.intersection(row["trained_in"].split(", "))}
    return {piece for piece in pieces if piece.name in files}


def without_trained_pieces(dataset: Dataset) -> Dataset:
    """Returns a benchmark without its pieces that share music with a training split of the parts model's datasets.

    It knows the MIDI files of `piano_midi` and `musedata` by name. Any other dataset comes back whole.
    """
    trained = {row["file"] for row in table_rows(TRAINED_ON_TABLE, dataset.name)}
    splits = {split: tuple(p for p in pieces if p.name not in trained) for split, pieces in dataset.splits.items()}
    return dataclasses.replace(dataset, splits=splits)
