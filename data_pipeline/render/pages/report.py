"""A report: sections of figures, written as PNG files and as one page that needs none of them."""

import base64
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline.encoding.columns import TIMING_ROWS, to_columns
from data_pipeline.files import write_atomically
from data_pipeline.music.pieces import SPLITS, Dataset, Music, Roll, Task
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.render.pages.page import PAGE_NAME, escape, page
from data_pipeline.render.plots.canvas import to_png
from data_pipeline.render.plots.figures import (
    MAX_COLUMNS,
    draw_columns,
    draw_dataset,
    draw_embedding,
    draw_learning_curves,
)
from data_pipeline.results.comparison import UNITS
from data_pipeline.results.statistics import Summary, correlations, octave_stripes, summarise

_CURVES_FILE, _EMBEDDING_FILE, _COLUMNS_FILE = "learning-curves.png", "embedding.png", "columns.png"


class Picture(NamedTuple):
    """One figure, and the name of its file."""

    file: str
    caption: str
    png: bytes


class Section(NamedTuple):
    """Plain text and pictures. The table's first row is its header, and `finding` is a result worth printing."""

    heading: str
    pictures: Sequence[Picture]
    table: Sequence[Sequence[str]] = ()
    finding: str = ""


def data_section(datasets: Sequence[Dataset]) -> Section:
    """Returns a section with the summary table of the paper's appendix, and its four plots for each dataset."""
    summaries = [summarise(dataset) for dataset in datasets]
    pictures = []
    for number, summary in enumerate(summaries, 1):
        remark = "" if summary.frames is None else " A roll counts a note in every frame in which it sounds."
        caption = f"All splits of {summary.name}.{remark}"
        pictures.append(Picture(_dataset_file(number, summary.name), caption, to_png(draw_dataset(summary))))
    rows = [_table_row(summary) for summary in summaries]
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    return Section("Data", pictures, [columns, *([row[name] for name in columns] for row in rows)])


def model_section(name: str, task: Task, embedding: ArrayLike | None, log: Sequence[Mapping[str, float]]) -> Section:
    """Returns a section with the learning curves of `log`, if any, and the correlations of the embedding, if any."""
    pictures, finding = [], "This model gives no embedding to draw."
    if log:
        curves = draw_learning_curves(log, UNITS[task])
        caption = "Higher is better. Training scores are taken with dropout on, as the weights change."
        pictures.append(Picture(_CURVES_FILE, caption, to_png(curves)))
    if embedding is not None:
        correlation = correlations(embedding)
        caption = "The paper's stripes run beside the diagonal, an octave from it. Pitches never heard stay random."
        pictures.append(Picture(_EMBEDDING_FILE, caption, to_png(draw_embedding(correlation, TIMING_ROWS[task]))))
        finding = octave_stripes(correlation).describe()
    remark = "" if log else " This checkpoint has no training log, so there are no learning curves."
    return Section(f"Model: {name}", pictures, finding=finding + remark)


def columns_section(music: Music) -> Section:
    """Returns a section with a piece's opening columns, as the paper's Figure 1 draws them."""
    columns, task = to_columns(music), "roll" if isinstance(music, Roll) else "notes"
    count = len(columns.target)
    caption = f"{min(count, MAX_COLUMNS)} of its {count} columns. Each shows what sounds, and asks for its target."
    figure = draw_columns(columns, TIMING_ROWS[task], music.name)
    return Section("Columns", [Picture(_COLUMNS_FILE, caption, to_png(figure))])


def report_files(folder: str | os.PathLike[str], datasets: Sequence[str], model: bool, columns: bool) -> list[Path]:
    """Returns every file that `write_report` may write, for these datasets' names and with these other sections."""
    names = [_dataset_file(number, name) for number, name in enumerate(datasets, 1)]
    if model:
        names += [_CURVES_FILE, _EMBEDDING_FILE]
    if columns:
        names.append(_COLUMNS_FILE)
    return [Path(folder, name) for name in (*names, PAGE_NAME)]


def write_report(sections: Sequence[Section], folder: str | os.PathLike[str], title: str = "Report") -> Path:
    """Writes each figure and the page, whose path it returns."""
    folder = Path(folder)
    for section in sections:
        for picture in section.pictures:
            write_atomically(folder / picture.file, picture.png)
    write_atomically(folder / PAGE_NAME, page(title, map(_html, sections)))
    return folder / PAGE_NAME


def _dataset_file(number: int, name: str) -> str:
    slug = re.sub(r"[^A-Za-z0-9_]+", "-", Path(name).name).strip("-")[:60] or "data"
    return f"dataset-{number}-{slug}.png"


def _table_row(summary: Summary) -> dict[str, str]:
    heard = np.flatnonzero(summary.pitch_counts)
    return {
        "Dataset": summary.name,
        "Pieces": f"{len(summary.notes):,}",
        **{split.capitalize(): f"{summary.pieces[split]:,}" for split in SPLITS},
        "Notes": f"{summary.notes.sum():,}",
        "Frames": "" if summary.frames is None else f"{summary.frames:,}",
        "Pitches": " to ".join(f"{pitch} ({pitch_name(pitch)})" for pitch in (*heard[:1], *heard[-1:])),
        "Most parts": str(summary.parts.max(initial=0)),
        "Peak polyphony": str(summary.peak_polyphony.max(initial=0)),
    }


def _html(section: Section) -> str:
    parts = [f"<h2>{escape(section.heading)}</h2>", f"<p>{escape(section.finding)}</p>" if section.finding else ""]
    if section.table:
        tags = ["th", *["td"] * (len(section.table) - 1)]
        rows = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(tags, section.table, strict=True)
        )
        parts.append(f'<figure class="scroll"><table>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></figure>')
    for file, caption, png in section.pictures:
        image = f'<img alt="{escape(Path(file).stem)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        parts.append(f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>")
    return f"<section>{''.join(parts)}</section>"
