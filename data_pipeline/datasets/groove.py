"""The Groove MIDI Dataset: drummers on an electronic kit, with each file's style and its published split."""

import csv
import dataclasses
import io
from collections.abc import Sequence
from pathlib import Path

from data_pipeline.datasets.benchmarks import DataDir
from data_pipeline.datasets.corpus import read_corpus
from data_pipeline.datasets.open_scores import GROOVE, collection_files
from data_pipeline.datasets.roland import with_general_midi_keys
from data_pipeline.datasets.source_files import InputFile, SourceFile
from data_pipeline.encoding.drums.hints import A_FILL
from data_pipeline.errors import DataError, Notify
from data_pipeline.files import read_bytes
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.options import ReadOptions
from data_pipeline.music.pieces import Dataset, Piece, Task
from data_pipeline.music.splits import named_split

_TABLE = "info.csv"
_COLUMNS = ("midi_filename", "split", "style", "beat_type")
# Where the second half of a style such as "latin/brazilian-bossa" ends in one of these, that is the style.
_STYLES_OF_THEIR_OWN = ("shuffle", "bossa", "samba")
# The training split has no beat of this style.
_NEAREST_STYLES = {"gospel": "soul"}

Row = dict[str, str]


def read_groove(
    task: Task, data_dir: DataDir, splits: Sequence[str], notify: Notify | None, options: ReadOptions
) -> Dataset:
    """Returns the pieces of these splits, with General MIDI's keys. The style of a fill ends in `A_FILL`."""
    if task != "drums":
        raise DataError(f"{GROOVE} has only drums. Drums need `task=drums`, or a drummer such as pretrained-drums.")
    files = collection_files(GROOVE, data_dir, notify)
    rows = _rows(files[0])
    listed = [file._replace(split=named_split(rows[file.name]["split"])) for file in files if file.name in rows]

    def described(file: InputFile, contents: Contents) -> Contents:
        pieces = (_described(piece, rows[file.name]) for piece in contents.music if isinstance(piece, Piece))
        return dataclasses.replace(contents, music=tuple(pieces))

    wanted = [file for file in listed if file.split in splits]
    return read_corpus(GROOVE, wanted, task, notify, options=options, select=described)


def _rows(file: SourceFile) -> dict[str, Row]:
    """Returns the rows of the table in the folder under which this file has its name."""
    path = file.path.parents[len(Path(file.name).parts) - 1] / _TABLE
    try:
        table = csv.DictReader(io.StringIO(read_bytes(path).decode(errors="replace")), restval="")
        if not set(_COLUMNS) <= set(table.fieldnames or ()):
            raise DataError(f"it lacks one of the columns {', '.join(_COLUMNS)}")
        return {row["midi_filename"]: row for row in table}
    except (DataError, csv.Error) as error:
        raise DataError(f"Cannot use {path}: {error}. It has the splits of {GROOVE}, so fetch it again.") from error


def _described(piece: Piece, row: Row) -> Piece:
    style = next((name for name in _STYLES_OF_THEIR_OWN if row["style"].endswith(name)), row["style"].split("/")[0])
    style = _NEAREST_STYLES.get(style, style)
    return dataclasses.replace(
        with_general_midi_keys(piece), style=style + (A_FILL if row["beat_type"] == "fill" else "")
    )
