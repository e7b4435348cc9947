"""The pieces whose music is in the training split of another dataset, in an edition that no sketch would recognise."""

from collections.abc import Collection, Iterable

from data_pipeline.datasets.tables import table_rows
from data_pipeline.music.pieces import Music

TRAINED_ON_TABLE = "trained_on.tsv"


def listed_as_trained(name: str, pieces: Iterable[Music], trained_on: Collection[str]) -> set[Music]:
    """Returns those pieces of a named dataset that the table finds in a training split of the datasets `trained_on`."""
    # The table names jsb16, which has the chorales and splits of jsb.
    learnt = {"jsb16" if dataset == "jsb" else dataset for dataset in trained_on}
    rows = table_rows(TRAINED_ON_TABLE, name)
    files = {row["file"] for row in rows if learnt.intersection(row["trained_in"].split(", "))}
    return {piece for piece in pieces if piece.name in files}
