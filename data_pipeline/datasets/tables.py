"""The shipped tables that say where the pieces of named datasets go."""

import csv
from importlib import resources

# The pieces that share music with others or are left out, for all datasets but those of `shared_music.tsv`.
PLACED_PIECES_TABLE = "placed_pieces.tsv"
# What such a table gives as the split of a piece that is in none.
LEFT_OUT = "none"


def table_rows(table: str, dataset: str) -> list[dict[str, str]]:
    """Returns the rows that one of the package's tables has for a dataset, by the names of their columns."""
    lines = resources.files("data_pipeline").joinpath(table).read_text("utf-8").splitlines()
    return [row for row in csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE) if row["dataset"] == dataset]


def listed_splits(table: str, dataset: str) -> dict[str, str]:
    """Returns the split, or `LEFT_OUT`, of each file or tune that a table lists for a dataset."""
    return {row["file"]: row["split"] for row in table_rows(table, dataset)}
