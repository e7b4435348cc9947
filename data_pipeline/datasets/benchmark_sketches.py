"""Sketches of the rolls that the benchmarks' MIDI files give, which are too unlike the published rolls to match those.

`python -m data_pipeline.datasets.benchmark_sketches` writes the table again.
"""

from collections.abc import Collection, Iterator
from pathlib import Path

from data_pipeline.datasets.benchmarks import BENCHMARKS, DataDir
from data_pipeline.datasets.loading import load_dataset
from data_pipeline.datasets.provenance import decode_sketches, encode_sketches
from data_pipeline.datasets.tables import table_rows
from data_pipeline.files import write_atomically
from data_pipeline.formats.options import DEFAULT_OPTIONS
from data_pipeline.music.grid import to_roll
from data_pipeline.music.pieces import Piece
from data_pipeline.music.sketches import Sketch, sketches_of

SKETCH_TABLE = "benchmark_sketches.tsv"
SKETCHED_READING = DEFAULT_OPTIONS.for_task("roll")
_COLUMNS = ("dataset", "split", "sketches")
_SPLITS_MET = ("train", "valid")


def midi_sketches(datasets: Collection[str], split: str) -> set[Sketch]:
    """Returns the sketches of the training or validation split of those datasets that are benchmarks."""
    rows = (row for name in datasets for row in table_rows(SKETCH_TABLE, name) if row["split"] == split)
    return {sketch for row in rows for sketch in decode_sketches(row["sketches"])}


def sketch_rows(name: str, data_dir: DataDir = None) -> Iterator[tuple[str, str, str]]:
    """Yields the table's row for each MIDI file in a benchmark's training and validation splits."""
    dataset = load_dataset(name, "notes", data_dir=data_dir, splits=_SPLITS_MET, options=SKETCHED_READING)
    for split in _SPLITS_MET:
        rolls = (to_roll(piece) for piece in dataset.splits[split] if isinstance(piece, Piece))
        yield from ((name, split, encode_sketches(sketches_of(roll))) for roll in rolls)


def _write_table() -> None:
    rows = [_COLUMNS, *(row for name in BENCHMARKS for row in sketch_rows(name))]
    write_atomically(Path(__file__).parents[1] / SKETCH_TABLE, "".join("\t".join(row) + "\n" for row in rows).encode())


if __name__ == "__main__":
    _write_table()
