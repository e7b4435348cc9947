"""A comparison of two collections as the sections of a report, and as one table for a terminal."""

import os
from collections.abc import Mapping
from pathlib import Path

from data_pipeline.metrics.distances import FEWEST_IN_REFERENCE, SIGNIFICANT, Floats
from data_pipeline.metrics.side_by_side import LABELS, Comparison, Row
from data_pipeline.render.pages.page import PAGE_NAME
from data_pipeline.render.pages.report import Picture, Section
from data_pipeline.render.plots.canvas import to_png
from data_pipeline.render.plots.distributions import draw_counts
from data_pipeline.results.tables import markdown_table

JSON_NAME = "comparison.json"

_HEADER = ["Count", "Data", "Reference", "Overlap", "Divergence", "p", "Differs"]
_MOST_NAMED, _MOST_COPIES = 5, 10
_KEY = (
    "Each cell is a mean over pieces, with their standard deviation. The overlap, from 0 to 1, and the divergence, in "
    "nats, compare the distances between the collections with those within the reference, after Yang and Lerch. p is "
    "how often a random division of the same pieces sets them as far apart. A count differs if that is "
    f"{SIGNIFICANT} or less, which it seldom is for a few pieces."
)
_CAPTIONS = {
    "Pitch": "Transitions are those of the tune, in the colour of the collection that has more of them.",
    "Rhythm": "Among the lengths, 4 is a quarter note, 4. a dotted one and 4t one of a triplet.",
    "Copying": "A piece that shares no passage of nine notes counts as 0.",
}


def verdict(comparison: Comparison) -> str:
    """Returns the mean overlap, and the counts that differ most, in a sentence or two."""
    distances = comparison.distances
    if not distances:
        return f"An overlap needs {FEWEST_IN_REFERENCE} pieces or more in the reference, so there are only counts."
    labels = {name: label for each in LABELS.values() for name, label in each.items()}
    differing = sorted((each.overlap, name) for name, each in distances.items() if each.differs)
    text = f"The mean overlap is {comparison.overlap:.2f}, and {len(differing)} of {len(distances)} counts differ."
    furthest = "; ".join(f"{labels[name]} ({overlap:.2f})" for overlap, name in differing[:_MOST_NAMED])
    return f"{text} The lowest overlaps among them: {furthest}." if differing else text


def comparison_table(comparison: Comparison) -> str:
    """Returns every count that either collection has, as a Markdown table."""
    rows = [row for labels in LABELS.values() for row in _table_rows(comparison, labels)]
    return markdown_table([_HEADER, *rows])


def comparison_sections(comparison: Comparison, data: str, reference: str, corpus: str) -> list[Section]:
    """Returns a summary, a section for each subject, and the longest copies. The texts name the collections."""
    collections = [
        ["", "Music", "Pieces"],
        ["Data", data, f"{len(comparison.data):,}"],
        ["Reference", reference, f"{len(comparison.reference):,}"],
    ]
    sections = [Section("Summary", [], collections, verdict(comparison)), Section("How to read it", [], finding=_KEY)]
    sections += [_subject_section(comparison, subject, labels) for subject, labels in LABELS.items()]
    return [*sections, _copies_section(comparison, corpus)]


def comparison_files(folder: str | os.PathLike[str]) -> list[Path]:
    """Returns every file that a comparison may write."""
    return [Path(folder, name) for name in (*map(_picture_file, LABELS), JSON_NAME, PAGE_NAME)]


def _subject_section(comparison: Comparison, subject: str, labels: Mapping[str, str]) -> Section:
    rows = {name: comparison.rows[name] for name in labels}
    in_both = {name: row for name, row in rows.items() if len(row.data) and len(row.reference)}
    pictures = []
    if in_both:
        pictures.append(
            Picture(_picture_file(subject), _CAPTIONS.get(subject, ""), to_png(draw_counts(in_both, labels)))
        )
    table = _table_rows(comparison, labels)
    remark = "" if table else "The pieces are too short for these counts."
    if subject == "Part writing":
        ours, theirs, _ = rows["parallels"]
        remark = (
            f"Pieces of four parts with one line each: {len(ours):,} in the data, {len(theirs):,} in the reference."
        )
        if len(ours) and not len(theirs):
            remark += " The dataset jsb16 has Bach's chorales in four parts."
    return Section(subject, pictures, [_HEADER, *table] if table else (), remark)


def _copies_section(comparison: Comparison, corpus: str) -> Section:
    copying = sorted((piece for piece in comparison.data if piece.copy.notes), key=lambda piece: -piece.copy.notes)
    table = [
        [piece.name, f"{piece.copy.notes:,}", f"{piece.counts['note_count']:,}", piece.copy.source]
        for piece in copying[:_MOST_COPIES]
    ]
    finding = f"Passages of nine notes or more were looked for, in any key, in {corpus}."
    if not table:
        return Section("Longest copies", [], finding=f"{finding} The data has none of them.")
    return Section("Longest copies", [], [["Piece", "Notes copied", "Notes in all", "Also in"], *table], finding)


def _table_rows(comparison: Comparison, labels: Mapping[str, str]) -> list[list[str]]:
    table = []
    for name, label in labels.items():
        row = comparison.rows[name]
        if not len(row.data) and not len(row.reference):
            continue
        largest = max(row.data.max(initial=0), row.reference.max(initial=0))
        decimals = 3 if largest <= 1 else 2 if largest < 20 else 1
        ours = _spread(row.data, len(comparison.data), decimals)
        theirs = _spread(row.reference, len(comparison.reference), decimals)
        table.append([label, ours, theirs, *_gap(row)])
    return table


def _spread(values: Floats, pieces: int, decimals: int) -> str:
    """Returns a mean and a deviation, and the number of pieces behind them if that is not all. An array has neither."""
    if not len(values) or values.ndim > 1:
        return ""
    text = f"{values.mean():,.{decimals}f}"
    if len(values) > 1:
        text += f" ± {values.std(ddof=1):,.{decimals}f}"
    if len(values) < pieces:
        text += f" (n={len(values):,})"
    return text


def _gap(row: Row) -> list[str]:
    if row.distance is None:
        return [""] * 4
    overlap, divergence, p_value = row.distance
    return [f"{overlap:.2f}", f"{divergence:.2f}", f"{p_value:.3f}", "yes" if row.distance.differs else ""]


def _picture_file(subject: str) -> str:
    return f"comparison-{subject.lower().replace(' ', '-')}.png"
