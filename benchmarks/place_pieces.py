"""Gives each piece of the tunebooks, the band sets and the piano sets a split in which no other split has its music.

  python -m benchmarks.place_pieces --output=data_pipeline

The splits of `FIXED` never change. Each dataset of `FOLLOWING` follows those before it, and loses its fragments and
single parts. A second table lists the pieces of `NOT_TRAINED_ON` whose music is in a training split of any of them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from absl import flags
from scipy import sparse

from benchmarks.shared_music import SAME_PIECE, Tune, groups_of, passages, same_tune, tune_of
from data_pipeline.datasets.corpus import read_corpus
from data_pipeline.datasets.loading import load_dataset
from data_pipeline.datasets.open_scores import scores_by_own_split
from data_pipeline.datasets.tables import LEFT_OUT, PLACED_PIECES_TABLE
from data_pipeline.datasets.trained_on import TRAINED_ON_TABLE
from data_pipeline.datasets.tunebooks import TUNEBOOKS, read_tunebooks
from data_pipeline.files import write_atomically
from data_pipeline.formats.options import ReadOptions
from data_pipeline.music.pieces import SPLITS, Dataset, Piece
from data_pipeline.music.roles import role_of
from data_pipeline.music.timing import bar_starts
from data_pipeline.results.tables import markdown_table
from launch.common import cli

FIXED = ("jsb16", "hymns", "nottingham", "lieder", "quartets")
FOLLOWING = (TUNEBOOKS, "freedoom", "cc0_midis", "chopin", "polish")
NOT_TRAINED_ON = ("piano_midi", "musedata")

# Cosines between the figures of two top lines. At 0.2, chains of unrelated reels begin to join into large groups.
SAME_FIGURES = 0.25
WORTH_ALIGNING = 0.1
FEWEST_BARS = 8
_FIGURE_STEPS = 5
# A short tune has few passages, and may share one or two with a long piece by chance.
_FEWEST_PASSAGES = 8
# Chopin's works for several players, as their files begin. Most were printed only as parts.
_CHAMBER_MUSIC = ("003-", "008-", "065-", "073-", "GDC-")
# Freedoom's credits say that one is based on the other. It is too free a version for the notes to show that.
_SAME_WORK = {"d_map30.mid": "d_dm10.mid"}

FLAGS = flags.FlagValues()
flags.DEFINE_string("output", None, "The folder to write the two tables to.", required=True, flag_values=FLAGS)
cli.define_data_flags(FLAGS)


class Entry(NamedTuple):
    """One piece, with what it is matched by. `fault` says why it is no piece to learn from, or is empty."""

    dataset: str
    name: str
    split: str
    tune: Tune
    figures: set[bytes]
    passages: set[bytes]
    fault: str = ""


class Group(NamedTuple):
    """Pieces of one dataset that share music, their split, and the pieces of earlier datasets that have it too."""

    members: list[Entry]
    split: str
    follows: list[Entry]


def entry_of(dataset: str, split: str, piece: Piece) -> Entry:
    """Returns the entry of a piece. Its figures are the runs of five intervals in its top line."""
    tune = tune_of(piece)
    steps = np.diff(tune[0][0]).astype(np.int8).tobytes()
    figures = {steps[at : at + _FIGURE_STEPS] for at in range(len(steps) - _FIGURE_STEPS + 1)}
    return Entry(dataset, piece.name, split, tune, figures, passages(piece), _fault(dataset, piece))


def _fault(dataset: str, piece: Piece) -> str:
    if dataset in ("chopin", "polish"):
        roles = [role_of(part) for part in piece.arrangement.parts]
        if roles.count("keyboard") < 2 or (piece.name.startswith(_CHAMBER_MUSIC) and len(roles) < 3):
            return "single part"
    return "fragment" if len(bar_starts(piece.arrangement, piece.end.max())) < FEWEST_BARS else ""


def matches(new: Sequence[Entry], old: Sequence[Entry]) -> Iterator[tuple[int, int]]:
    """Yields each pair that shares music: a place in `new`, and a later place in `new` followed by `old`."""
    entries = [*new, *old]
    figures = _incidence(entry.figures for entry in entries)
    # A figure that few pieces have says more than a scale does.
    figures = figures * np.log((1 + len(entries)) / figures.sum(0))[None]
    figures = sparse.csr_array(figures / np.maximum(np.sqrt((figures * figures).sum(1)), 1e-9)[:, None])
    cosine = (figures[: len(new)] @ figures.T).toarray()
    runs = _incidence(entry.passages for entry in entries)
    shared, sizes = (runs[: len(new)] @ runs.T).toarray(), runs.sum(1)
    same = shared >= np.maximum(SAME_PIECE * np.minimum.outer(sizes[: len(new)], sizes), _FEWEST_PASSAGES)
    same |= cosine >= SAME_FIGURES
    works = np.array([_work(entry) for entry in entries])
    same |= works[: len(new), None] == works[None]
    for a, b in np.argwhere(np.triu(same | (cosine >= WORTH_ALIGNING), 1)).tolist():
        if same[a, b] or same_tune(entries[a].tune, entries[b].tune):
            yield a, b


def _work(entry: Entry) -> str:
    """Returns a name that two pieces share if they are known to be versions of one work."""
    return f"{entry.dataset} {_SAME_WORK.get(entry.name, entry.name)}"


def _incidence(sets: Iterable[set[bytes]]) -> sparse.csr_array:
    """Returns a row for each set and a column for each member of any, with a 1 where the set has the member."""
    numbers: dict[bytes, int] = {}
    rows = [[numbers.setdefault(member, len(numbers)) for member in sorted(members)] for members in sets]
    columns, starts = np.array([n for row in rows for n in row], int), np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(rows), len(numbers)))


def place(new: Sequence[Entry], old: Sequence[Entry]) -> Iterator[Group]:
    """Yields each group of new pieces that share music. It has the split of the old pieces that it follows, if any.

    A group whose music is in several splits of the old pieces could be neither trained on nor held out: it gets none.
    """
    pairs = list(matches(new, old))
    followed = defaultdict(list)
    for a, b in pairs:
        if b >= len(new):
            followed[a].append(old[b - len(new)])
    for group in groups_of(len(new), (pair for pair in pairs if pair[1] < len(new))):
        leaders = [entry for member in group for entry in followed[member]]
        split, *others = {entry.split for entry in leaders} or {new[group[0]].split}
        yield Group([new[member] for member in group], LEFT_OUT if others else split, leaders)


def with_no_split_empty(groups: Iterable[Group]) -> list[Group]:
    """Returns the groups, with the last free one for training moved to each split that a hash has left empty."""
    groups = list(groups)
    free = [number for number, group in enumerate(groups) if group.split == "train" and not group.follows]
    for split in [split for split in SPLITS[1:] if all(group.split != split for group in groups)]:
        number = free.pop()
        groups[number] = groups[number]._replace(split=split)
    return groups


def _read(name: str) -> Dataset:
    """Returns a dataset with nothing left out or moved by the tables that this command writes."""
    # Notes that the pedal holds would hide the top line.
    options = ReadOptions(pedal="ignore")
    if name == TUNEBOOKS:
        return read_tunebooks("notes", cli.say, options, listed={})
    if name not in FOLLOWING:
        return load_dataset(name, data_dir=FLAGS.data_dir, notify=cli.say, options=options)
    files = [file._replace(name=file.path.name) for file in scores_by_own_split(name, FLAGS.data_dir)]
    return read_corpus(name, files, "notes", cli.say, options=options)


def _entries(name: str) -> list[Entry]:
    """Returns the entries of a dataset's pieces by name, and of its files that have no notes."""
    dataset = _read(name)
    pieces = ((split, piece) for split in SPLITS for piece in dataset.splits[split] if isinstance(piece, Piece))
    entries = [entry_of(name, split, piece) for split, piece in pieces]
    empty = (file.path for file in dataset.files if file.notes == 0)
    entries += [Entry(name, path, LEFT_OUT, [], set(), set(), "no notes") for path in empty]
    return sorted(entries, key=lambda entry: entry.name)


def _write(table: str, rows: Iterable[Sequence[str]]) -> None:
    write_atomically(Path(FLAGS.output) / table, "".join("\t".join(row) + "\n" for row in rows).encode())


def main() -> None:
    placed = [entry for name in FIXED for entry in _entries(name)]
    table = [["dataset", "file", "split", "group", "why"]]
    columns = ("sharing music", "with other datasets", "in several splits", "fragment", "single part", *SPLITS)
    counts = [["dataset", "pieces", *columns]]
    for name in FOLLOWING:
        entries = _entries(name)
        table += [[name, entry.name, LEFT_OUT, "-", entry.fault] for entry in entries if entry.fault]
        tally = Counter(entry.fault for entry in entries)
        groups = with_no_split_empty(place([entry for entry in entries if not entry.fault], placed))
        for number, (group, split, leaders) in enumerate(groups):
            why = ", ".join(sorted({f"{entry.dataset} {entry.split}" for entry in leaders})) or "-"
            tally["in several splits" if split == LEFT_OUT else split] += len(group)
            if leaders or group[1:] or split != group[0].split:
                table += [[name, entry.name, split, str(number), why] for entry in group]
            if leaders or group[1:]:
                tally["sharing music"] += len(group)
            if leaders:
                tally["with other datasets"] += len(group)
            placed += [entry._replace(split=split) for entry in group if split != LEFT_OUT]
        counts.append([name, str(len(entries)), *(str(tally[column]) for column in columns)])
    _write(PLACED_PIECES_TABLE, table)
    print(markdown_table(counts))

    training = [entry for entry in placed if entry.split == "train"]
    table = [["dataset", "file", "trained_in"]]
    for name in NOT_TRAINED_ON:
        entries = _entries(name)
        found = defaultdict(set)
        for a, b in matches(entries, training):
            if b >= len(entries):
                found[entries[a].name].add(training[b - len(entries)].dataset)
        table += [[name, file, ", ".join(sorted(datasets))] for file, datasets in found.items()]
        print(f"{name}: {len(found)} of {len(entries)} pieces have music that is trained on.")
    _write(TRAINED_ON_TABLE, table)


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
