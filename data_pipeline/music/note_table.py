"""A piece as named columns with a row for each note, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data_pipeline.errors import DataError
from data_pipeline.music.pieces import NOTE_FIELDS, Piece, check_notes
from data_pipeline.music.timing import bars_and_beats, seconds


def to_table(piece: Piece) -> dict[str, NDArray[Any]]:
    """Returns columns for `pandas.DataFrame`, with a row for each note in the piece's own order.

    `piece` is its name, and `track`, `pitch`, `start`, `end` and `velocity` are copies of its arrays. `start_seconds`
    and `end_seconds` follow every change of tempo. `bar` and `beat` say where the note starts, as a score counts them.
    """
    check_notes(piece, "made into a table")
    bar, beat = bars_and_beats(piece)
    return {
        "piece": np.full(len(piece), piece.name, object),
        **{field: getattr(piece, field).copy() for field in NOTE_FIELDS},
        "start_seconds": seconds(piece.arrangement, piece.start),
        "end_seconds": seconds(piece.arrangement, piece.end),
        "bar": bar,
        "beat": beat,
    }


def is_table(value: Any) -> bool:
    """Returns whether a value is a dict of columns, a DataFrame, a record array or a list of rows."""
    is_records = isinstance(value, np.ndarray) and value.dtype.names is not None
    is_rows = isinstance(value, list) and bool(value) and all(isinstance(row, Mapping) for row in value)
    return isinstance(value, Mapping) or hasattr(value, "columns") or is_records or is_rows


def from_table(table: Any) -> Piece:
    """Returns the piece of a table, with its notes in the order of the rows."""
    table = _columns(table)
    if missing := [field for field in ("pitch", "start", "end") if field not in table]:
        raise DataError(f"The table lacks {', '.join(missing)}. Give the columns pitch, start and end, in ticks.")
    name, *others = np.unique(np.asarray(table.get("piece", []), str)).tolist() or ["piece"]
    if others:
        raise DataError(f"The table holds {len(others) + 1} pieces. Give the rows of one, as from groupby('piece').")
    piece = Piece.from_notes(**{field: table[field] for field in NOTE_FIELDS if field in table}, name=name)
    check_notes(piece, "read from its table")
    return piece


def _columns(table: Any) -> dict[str, Any]:
    """Returns those of a table's columns that a piece is made from."""
    wanted = (*NOTE_FIELDS, "piece")
    if isinstance(table, list):
        return {name: [row.get(name) for row in table] for name in wanted if name in table[0]}
    names = table.dtype.names if isinstance(table, np.ndarray) else getattr(table, "columns", table)
    return {name: _plain_values(table[name]) for name in wanted if name in names}


def _plain_values(column: Any) -> Any:
    """Returns a column as a list, from which NumPy finds its type anew. pandas may hold numbers as objects."""
    if isinstance(column, Mapping):
        # `DataFrame.to_dict` gives each column by the index of its rows.
        return list(column.values())
    return column.tolist() if hasattr(column, "tolist") else column
