"""What to tell the user about a dataset that was read."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from data_pipeline.formats.unmodelled import describe_unmodelled
from data_pipeline.music.pieces import Dataset

_FILES_NAMED = 5
# By the causes of `Contents.dropped`. Each follows a number of notes.
_CAUSES = {
    "percussion": "of drums",
    "key_switch": "that switch a sampler's articulation",
    "invalid_pitch": "beyond the range of MIDI",
    "zero_length": "without a length, such as grace notes",
    "overlap": "struck while their pitch still sounds",
    "tiny_part": "alone in their part",
    "placeholder": "written as slashes or silent",
    "tablature": "repeated in tablature",
    "ossia": "on ossia staves",
    "other_pass": "for another time through",
    "second_voice": "below the melody",
    "left_out": "of tunes that are in no split",
    "unplayed_bar": "in bars that are never played",
}


def summary(dataset: Dataset, cleaned: bool = True) -> list[str]:
    """Returns what was loaded, then what the model does not hear, and what was skipped or read with a warning."""
    sizes = ", ".join(f"{len(pieces):,} {split}" for split, pieces in dataset.splits.items() if pieces)
    notes = sum(len(music.pitch) for music in dataset.select("all"))
    lines = [f"{dataset.name}: {notes:,} notes; pieces: {1 if dataset.whole else sizes or 0}."]
    dropped: Counter[str] = Counter()
    for file in dataset.files:
        dropped.update(file.dropped)
    if dropped:
        describe = _describe_cleaning if cleaned else describe_unmodelled
        lines += [f"  {sentence}" for sentence in describe(dict(dropped.most_common()))]
    skipped = [(file.path, file.reason or "") for file in dataset.files if file.status == "skipped"]
    warned = [(file.path, warning) for file in dataset.files for warning in file.warnings[:3]]
    if len(dict(warned)) > _FILES_NAMED:
        # Without their counts, the warnings of many files come down to a few causes.
        warned = [(path, re.sub(r": \d+$", "", warning)) for path, warning in warned]
    return [*lines, *_listing("Skipped", skipped), *_listing("Warnings for", warned)]


def _describe_cleaning(dropped: Mapping[str, int]) -> list[str]:
    causes = (f"{count:,} {_CAUSES.get(cause, cause.replace('_', ' '))}" for cause, count in dropped.items())
    return [f"Notes that are not modelled: {'; '.join(causes)}."]


def _listing(title: str, entries: Sequence[tuple[str, str]]) -> Iterator[str]:
    """Groups files by cause, and names the first of each."""
    by_cause: dict[str, list[str]] = {}
    for path, cause in entries:
        by_cause.setdefault(cause, []).append(path)
    if entries:
        yield f"  {title} {len(dict(entries)):,} file(s):"
    ranked = sorted(by_cause.items(), key=lambda item: -len(item[1]))
    for cause, paths in ranked[: 2 * _FILES_NAMED]:
        more = f" and {len(paths) - _FILES_NAMED:,} more" if len(paths) > _FILES_NAMED else ""
        yield f"    {', '.join(paths[:_FILES_NAMED])}{more}: {cause}"
    if len(ranked) > 2 * _FILES_NAMED:
        yield "    and others. `python -m launch.prepare` lists them all in report.json."
