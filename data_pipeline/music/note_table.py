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


def from_table(table: Mapping[str, Any]) -> Piece:
    """Returns the piece of a dict of columns or a DataFrame, with its notes in the order of the rows."""
    if missing := [field for field in ("pitch", "start", "end") if field not in table]:
        raise DataError(f"The table lacks {', '.join(missing)}. Give the columns pitch, start and end, in ticks.")
    name, *others = np.unique(np.asarray(table.get("piece", []), str)).tolist() or ["piece"]
    if others:
        raise DataError(f"The table holds {len(others) + 1} pieces. Give the rows of one, as from groupby('piece').")
    piece = Piece.from_notes(**{field: table[field] for field in NOTE_FIELDS if field in table}, name=name)
    check_notes(piece, "read from its table")
    return piece
