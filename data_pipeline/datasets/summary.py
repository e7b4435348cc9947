"""What to tell the user about a dataset that was read."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from data_pipeline.encoding.drums.grid import kit_hits
from data_pipeline.formats.unmodelled import count_in_words, describe_unmodelled
from data_pipeline.music.pieces import Dataset, Piece

_FILES_NAMED, _CAUSES_NAMED, _WARNINGS_A_FILE = 5, 10, 3


def summary(dataset: Dataset, cleaned: bool = True) -> list[str]:
    """Returns what was loaded, then what the model does not hear, and what was skipped or read with a warning."""
    notes = sum(len(music.pitch) for music in dataset.select("all"))
    dropped: Counter[str] = Counter()
    for file in dataset.files:
        dropped.update(file.dropped)
    hits = f", {dropped['percussion']:,} drum hits" if dropped["percussion"] and not cleaned else ""
    lines = [f"{dataset.name}: {notes:,} notes{hits}; pieces: {_sizes(dataset)}."]
    commonest_first = dict(dropped.most_common())
    if dropped and cleaned:
        lines.append(f"  Not modelled: {count_in_words(commonest_first)}.")
    else:
        lines += [f"  {sentence}" for sentence in describe_unmodelled(commonest_first)]
    return [*lines, *_troubled_files(dataset)]


def drum_summary(dataset: Dataset) -> list[str]:
    """Returns the same for the drums task."""
    hits = [hit for piece in dataset.select("all") if isinstance(piece, Piece) for hit in piece.hits]
    of_the_kit = len(kit_hits(hits))
    lines = [f"{dataset.name}: {of_the_kit:,} hits; pieces: {_sizes(dataset)}."]
    if of_the_kit < len(hits):
        lines.append(f"  Not modelled: {len(hits) - of_the_kit:,} hit(s) of percussion outside the kit.")
    return [*lines, *_troubled_files(dataset)]


def _sizes(dataset: Dataset) -> str:
    sizes = ", ".join(f"{len(pieces):,} {split}" for split, pieces in dataset.splits.items() if pieces)
    return "1" if dataset.whole else sizes or "0"


def _troubled_files(dataset: Dataset) -> list[str]:
    skipped = [(file.path, file.reason or "") for file in dataset.files if file.status == "skipped"]
    warned = [(file.path, warning) for file in dataset.files for warning in file.warnings[:_WARNINGS_A_FILE]]
    if len(dict(warned)) > _FILES_NAMED:
        # Without their counts, the warnings of many files come down to a few causes.
        warned = [(path, re.sub(r": \d+$", "", warning)) for path, warning in warned]
    return [*_listing("Skipped", skipped), *_listing("Warnings for", warned)]


def _listing(title: str, entries: Sequence[tuple[str, str]]) -> Iterator[str]:
    """Groups files by cause, and names the first of each."""
    by_cause: dict[str, list[str]] = {}
    for path, cause in entries:
        by_cause.setdefault(cause, []).append(path)
    if entries:
        yield f"  {title} {len(dict(entries)):,} file(s):"
    ranked = sorted(by_cause.items(), key=lambda item: -len(item[1]))
    for cause, paths in ranked[:_CAUSES_NAMED]:
        more = f" and {len(paths) - _FILES_NAMED:,} more" if len(paths) > _FILES_NAMED else ""
        yield f"    {', '.join(paths[:_FILES_NAMED])}{more}: {cause}"
    if len(ranked) > _CAUSES_NAMED:
        yield "    and others. `python -m launch.prepare` lists them all in report.json."
