"""Scores as text: aligned Markdown tables, and what a model expected of each note as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.pieces import Music, Roll
from data_pipeline.music.timing import bars_and_beats

Scored = tuple[str, Music, Mapping[str, NDArray[Any]]]


def markdown_table(rows: Sequence[Sequence[object]]) -> str:
    """Returns the rows as a table whose header is the first. Columns are padded, for a terminal."""
    cells = [[" ".join(str(cell).splitlines()).replace("|", "\\|") for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def surprise_csv(scored: Iterable[Scored]) -> bytes:
    """Returns a CSV file with a row for each note or frame of every (dataset name, music, the model's columns)."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    fields: dict[str, Any]
    for data, music, of_model in scored:
        if isinstance(music, Roll):
            fields = {"frame": range(len(music)), "pitches": [" ".join(map(str, frame)) for frame in music.frames()]}
            fields |= of_model
            order = np.arange(len(music))
        else:
            bar, beat = bars_and_beats(music)
            fields = {name: getattr(music, name) for name in ("track", "pitch", "start", "end")}
            fields |= {**of_model, "bar": bar, "beat": beat}
            order = np.lexsort((music.end, music.pitch, music.start))
        if not text.tell():
            writer.writerow(["data", "piece", *fields])
        names = [_as_text(data), _as_text(music.name)]
        writer.writerows([*names, *(_cell(field[i]) for field in fields.values())] for i in order)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: object) -> object:
    return f"{value:.6f}" if isinstance(value, np.floating) else value


def _as_text(name: str) -> str:
    """Returns the name with a quote in front if a spreadsheet would run it as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
