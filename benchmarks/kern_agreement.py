"""Compares the Humdrum reader with verovio's own MIDI and with music21, and counts the disagreements by kind.

  python -m benchmarks.kern_agreement --folders=data/scores --store=/tmp/kern

Our reader takes every file. The other two are slow, and take a seeded sample. Notes are compared with no repeat played,
and the order of sections apart, so that one disagreement does not shift all after it. Verovio's ties are joined, and
music21's noteheads are compared one by one. A file counts under the kind of its first disagreement.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from absl import flags

from benchmarks import kern_readers as others
from data_pipeline.errors import DataError
from data_pipeline.files import decode_text
from data_pipeline.formats import kern
from data_pipeline.formats.score.playing import lay_out, merge_parts, play
from data_pipeline.formats.score.written import WrittenBar, WrittenNote, metre_ticks
from data_pipeline.results.tables import markdown_table
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_list("folders", [], "Folders of .krn files, searched to any depth.", flag_values=FLAGS)
flags.DEFINE_string("store", "runs/kern", "Where the other readers' answers are kept.", flag_values=FLAGS)
flags.DEFINE_integer("files", 120, "Files in the sample.", lower_bound=1, flag_values=FLAGS)
flags.DEFINE_bool("all", True, "Also read every file with our reader, and count its warnings.", flag_values=FLAGS)

AGREES = "none"
# Verovio's MIDI has 120 ticks a quarter, rounds down, and ends a note one of them early.
_TOLERANCE = 45
# The share of notes that may differ in one order of sections. Unisons are one note for us, and ties differ at jumps.
_MOST_LOST = 0.02
# A (tick, pitch).
Edge = tuple[int, int]


class Placed(NamedTuple):
    """One of our notes and its bar, with times from the start of the piece."""

    note: WrittenNote
    bar: WrittenBar
    start: int
    end: int


def unmatched(ours: Sequence[Edge], theirs: Sequence[Edge]) -> tuple[list[Edge], list[Edge]]:
    """Returns the starts, or the ends, that only we have and that only they have."""
    waiting: dict[int, list[int]] = defaultdict(list)
    for tick, pitch in sorted(theirs, reverse=True):
        waiting[pitch].append(tick)
    only_ours, only_theirs = [], []
    for tick, pitch in sorted(ours):
        while waiting[pitch] and waiting[pitch][-1] < tick - _TOLERANCE:
            only_theirs.append((waiting[pitch].pop(), pitch))
        if waiting[pitch] and waiting[pitch][-1] <= tick + _TOLERANCE:
            waiting[pitch].pop()
        else:
            only_ours.append((tick, pitch))
    return only_ours, only_theirs + [(tick, pitch) for pitch, ticks in waiting.items() for tick in ticks]


def disagreement(text: str, theirs: dict[str, Any], joins_ties: bool) -> str:
    """Returns the kind of the first difference between our notes and those of `kern_readers`, or `AGREES`."""
    if "error" in theirs:
        return "it refuses the file"
    score = kern.written(others.without_lists(text).encode())
    bars = merge_parts(score.parts)
    played = lay_out(bars, range(len(bars)))
    heads = [
        Placed(n, bars[i], at + n.start, at + n.end) for i, at, _ in played for n in bars[i].notes if n.end > n.start
    ]
    sounds = [(s.first.pitch, s.start, s.end) for s in play(bars, played)[0] if s.end > s.start]
    ours = sounds if joins_ties else [(head.note.pitch, head.start, head.end) for head in heads]
    (lost, added), ends = (
        unmatched([(row[column], row[0]) for row in ours], [(tick, pitch) for pitch, tick in theirs[edge]])
        for column, edge in ((1, "starts"), (2, "ends"))
    )
    first = min([*lost, *added, *ends[0], *ends[1]], default=None)
    if first is None:
        return AGREES
    tick, pitch = first
    here = [
        head for head in heads if head.start - _TOLERANCE <= tick <= head.end + max(head.note.tie_gap, 0) + _TOLERANCE
    ]
    same = [head for head in here if head.note.pitch == pitch]
    if joins_ties and any(head.note.engraving.hidden for head in same):
        return "it leaves out invisible notes"
    if any(a.note.voice == b.note.voice and a.start == b.start and a.end != b.end for a in same for b in here):
        return "it gives a chord's notes one length"
    if joins_ties and any(head.note.starts_tie or head.note.stops_tie for head in same):
        return "a tie over a gap, to another voice, or with no marked end"
    if joins_ties and any(at == tick and {(at, key - 12), (at, key + 12)} & {*added} for at, key in lost):
        return "it moves notes under an octave line"
    if joins_ties and any(head.bar.length != metre_ticks(head.bar.metre) for head in here):
        return "it gives a bar of odd length another length"
    if not joins_ties and any("no pitch" in cause for cause in score.ignored):
        return "it loses time or notes at a mistyped note"
    if not joins_ties and any(
        len({n.voice for n in h.bar.notes}) > len({n.voice[:2] for n in h.bar.notes}) for h in here
    ):
        return "it loses or shifts notes where a spine splits"
    return "other"


def compare(path: Path, store: Path) -> Iterator[tuple[str, str]]:
    """Yields each comparison that a file has, and the kind of its disagreement."""
    text = decode_text(path.read_bytes())
    plain = others.plain(text)
    once = others.without_lists(plain)
    notes = disagreement(text, others.stored(others.verovio_once, once, store), joins_ties=True)
    yield "verovio's notes", notes
    yield "music21's noteheads", disagreement(text, others.stored(others.music21_heads, once, store), joins_ties=False)
    if notes == AGREES and "\n*>[" in plain:
        theirs, contents = others.stored(others.verovio_repeated, plain, store), kern.read(text.encode())
        ours = set(zip(contents.music[0].start.tolist(), contents.music[0].pitch.tolist(), strict=True))
        lost, _ = unmatched(list(ours), [(tick, pitch) for pitch, tick in theirs.get("starts", ())])
        is_same = (
            len(lost) < _MOST_LOST * len(ours)
            and abs(max(t for _, t in theirs["ends"]) - contents.music[0].end.max()) <= _TOLERANCE
        )
        if is_same:
            yield "verovio's order", AGREES
        elif any("sections" in warning for warning in contents.warnings):
            yield "verovio's order", "the list does not fit the labels"
        else:
            yield "verovio's order", "other"


def _print_warnings(paths: Sequence[Path]) -> None:
    files, places, notes = Counter[str](), Counter[str](), 0
    for path in paths:
        try:
            contents = kern.read(path.read_bytes())
        except DataError as error:
            print(f"{path}: {error}")
            files["refused"] += 1
            continue
        notes += contents.notes
        for cause, _, count in (warning.partition(": ") for warning in contents.warnings):
            files[cause] += 1
            places[cause] += int(count.split()[0])
    print(f"\nOur reader takes {len(paths) - files['refused']:,} of {len(paths):,} files, and plays {notes:,} notes.\n")
    print(
        markdown_table(
            [["Warning", "Files", "Places"], *([cause, n, places[cause]] for cause, n in files.most_common())]
        )
    )


def main() -> None:
    paths = sorted(path for folder in FLAGS.folders for path in Path(folder).expanduser().rglob("*.krn"))
    random.Random(0).shuffle(paths)
    found: dict[tuple[str, str], list[str]] = defaultdict(list)
    for path in paths[: FLAGS.files]:
        for outcome in compare(path, Path(FLAGS.store)):
            found[outcome].append(path.name[:40])
    rows = [[*outcome, len(names), names[0]] for outcome, names in sorted(found.items())]
    print(markdown_table([["Compared with", "Disagreement", "Files", "Example"], *rows]))
    if FLAGS.all:
        _print_warnings(paths)


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
