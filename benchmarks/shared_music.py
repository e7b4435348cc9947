"""Finds the hymns, lieder and quartets that share music, and writes the table that keeps each such group in one split.

  python -m benchmarks.shared_music --output=data_pipeline/shared_music.tsv

Hymns are matched by their tunes, with each other and with the chorales of jsb16. Songs and quartets are matched by
the passages that their parts have in common. Neither depends on key, words, or small changes of rhythm.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from absl import flags

from data_pipeline.datasets.jsb16 import read_jsb16
from data_pipeline.datasets.open_scores import scores_by_own_split
from data_pipeline.files import write_atomically
from data_pipeline.formats import read_piece
from data_pipeline.music.pieces import SPLITS, TICKS_PER_QUARTER, Piece, take
from data_pipeline.results.tables import markdown_table
from launch.common import cli

# Bach's freest versions of a tune score about 0.80, as do a few unrelated tunes. A false match costs less than a miss.
SAME_TUNE = 0.79
# Below this, songs share only figures of accompaniment.
SAME_PIECE = 0.2
_REPEAT_NOTES = 8
_PASSAGE_NOTES = 12
_FEWEST_STEP_SIZES = 5

FLAGS = flags.FlagValues()
flags.DEFINE_string("output", None, "The table to write.", required=True, flag_values=FLAGS)
cli.define_data_flags(FLAGS)

Line = list[int]
# Pairs of ways to write one tune: as it is played, and without its repeats.
Tune = list[tuple[Line, Line]]


def top_line(piece: Piece, grid: int = 1) -> Line:
    """Returns the highest pitches that start on a grid of ticks. A pitch that is struck again counts once."""
    order = np.lexsort((-piece.pitch, piece.start))
    line, until, above = [], 0, 0
    for start, end, pitch in np.stack([piece.start, piece.end, piece.pitch], 1)[order].tolist():
        if start >= until or pitch > above:
            until, above = end, pitch
            if start % grid == 0:
                line.append(pitch)
    return [pitch for pitch, _ in itertools.groupby(line)]


def without_repeats(line: Line) -> Line:
    """Returns the line without each passage that it has had before."""
    first_at: dict[tuple[int, ...], int] = {}
    keep = np.ones(len(line), bool)
    for at in range(len(line) - _REPEAT_NOTES + 1):
        if first_at.setdefault(tuple(line[at : at + _REPEAT_NOTES]), at) <= at - _REPEAT_NOTES:
            keep[at : at + _REPEAT_NOTES] = False
    return list(itertools.compress(line, keep))


def likeness(a: Line, b: Line) -> float:
    """Returns the share of two lines' notes that lie in their longest common subsequence, once in one key."""
    places: dict[int, int] = defaultdict(int)
    for at, pitch in enumerate(a):
        places[pitch] |= 1 << at
    interval = round(sum(a) / len(a) - sum(b) / len(b))
    longest, everywhere = 0, (1 << len(a)) - 1
    for shift in (interval - 1, interval, interval + 1):
        # A row of the usual table as one integer, with a zero bit wherever the row rises.
        row = everywhere
        for pitch in b:
            matches = row & places[pitch + shift]
            row = (row + matches) | (row - matches)
        longest = max(longest, len(a) - (row & everywhere).bit_count())
    return 2 * longest / (len(a) + len(b))


def tune_of(piece: Piece, grids: Sequence[int] = (1,)) -> Tune:
    """Returns the top line on each of these grids, with and without its repeats."""
    return [(line, without_repeats(line)) for line in (top_line(piece, grid) for grid in grids) if line]


def same_tune(a: Tune, b: Tune) -> bool:
    """Returns whether some way of writing one tune is close to the same way of writing the other."""
    return any(likeness(*lines) >= SAME_TUNE for x in a for y in b for lines in zip(x, y, strict=True))


def passages(piece: Piece) -> set[bytes]:
    """Returns the runs of intervals in the top line of each part, without those as plain as a scale or a trill."""
    found = set()
    for track in np.unique(piece.track):
        steps = np.diff(top_line(take(piece, piece.track == track))).astype(np.int8).tobytes()
        runs = (steps[at : at + _PASSAGE_NOTES] for at in range(len(steps) - _PASSAGE_NOTES + 1))
        found |= {run for run in runs if len(set(run)) >= _FEWEST_STEP_SIZES}
    return found


def shared_passages(pieces: Iterable[Piece]) -> dict[tuple[int, int], float]:
    """Returns, for each pair with a passage in common, the share of the shorter one's passages that both have."""
    holders, sizes = defaultdict(list), []
    for number, piece in enumerate(pieces):
        runs = passages(piece)
        sizes.append(len(runs))
        for run in runs:
            holders[run].append(number)
    shared = Counter(pair for numbers in holders.values() for pair in itertools.combinations(numbers, 2))
    return {(a, b): count / min(sizes[a], sizes[b]) for (a, b), count in shared.items()}


def groups_of(count: int, pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Returns the numbers below `count`, in ascending groups that keep each pair together."""
    label = np.arange(count)
    for a, b in pairs:
        label[label == label[b]] = label[a]
    return sorted(np.flatnonzero(label == value).tolist() for value in np.unique(label))


def split_for(own_split: str, chorale_splits: Iterable[str]) -> str:
    """Returns the latest of train, valid and test among the chorales that have a hymn's tune, or else its own."""
    return max(chorale_splits, key=SPLITS.index, default=own_split)


def _matches(name: str, pieces: Iterable[Piece]) -> tuple[list[tuple[int, int]], dict[int, set[str]]]:
    """Returns the pairs of pieces that share music, and for each piece the splits of jsb16 that have its tune."""
    if name != "hymns":
        return [pair for pair, share in shared_passages(pieces).items() if share >= SAME_PIECE], {}
    tunes = [tune_of(piece) for piece in pieces]
    pairs = [(a, b) for a, b in itertools.combinations(range(len(tunes)), 2) if same_tune(tunes[a], tunes[b])]
    # Bach's passing notes fall between the beats.
    chorales = [
        (split, tune_of(piece, (1, TICKS_PER_QUARTER)))
        for split, its_pieces in read_jsb16("notes", FLAGS.data_dir, cli.say).splits.items()
        for piece in its_pieces
        if isinstance(piece, Piece)
    ]
    return pairs, {n: {split for split, other in chorales if same_tune(tune, other)} for n, tune in enumerate(tunes)}


def main() -> None:
    table = [["dataset", "file", "split", "group", "jsb16"]]
    counts = [["dataset", "scores", "sharing music", "with jsb16", "with several of its splits", "moved", *SPLITS]]
    for name in ("hymns", "lieder", "quartets"):
        files = scores_by_own_split(name, FLAGS.data_dir)
        pairs, in_jsb16 = _matches(name, (read_piece(file.path) for file in files))
        tally: Counter[str] = Counter()
        for number, group in enumerate(groups_of(len(files), pairs)):
            found = [split for split in SPLITS if any(split in in_jsb16.get(member, ()) for member in group)]
            split = split_for(str(files[group[0]].split), found)
            tally[split] += len(group)
            for file in (files[member] for member in group if found or group[1:]):
                table.append([name, file.path.name, split, str(number), ",".join(found) or "-"])
                tally.update(shared=1, chorale=bool(found), several=len(found) > 1, moved=split != file.split)
        numbers = (tally[key] for key in ("shared", "chorale", "several", "moved", *SPLITS))
        counts.append([name, str(len(files)), *(f"{number:d}" for number in numbers)])
    write_atomically(FLAGS.output, "".join("\t".join(row) + "\n" for row in table).encode())
    print(markdown_table(counts))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
