"""The longest passage that a piece shares with a corpus, in any key.

A passage is a stretch of the intervals between notes, with each chord read upward. All pieces are laid end to end and
their suffixes sorted, so that the best match of each lies next to it. The time hardly depends on how much they repeat.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.metrics.musicality import RUN, pitches_in_order
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, Piece

# Any two pieces may share a trill.
_FEWEST_PITCHES = 5

Ranks = NDArray[np.int32]


class Copy(NamedTuple):
    """A passage's length in notes, and the name of a piece of the corpus that has it."""

    notes: int = 0
    source: str = ""


def longest_copies(pieces: Sequence[Piece], corpus: Sequence[Piece]) -> list[Copy]:
    """Returns each piece's longest passage that the corpus also has, of over `RUN` notes and five pitches or more.

    A piece that is itself in the corpus, as the same object, is matched with the others only.
    """
    everything = [piece for piece in dict.fromkeys([*corpus, *pieces]) if len(piece) > RUN]
    if not everything:
        return [Copy() for _ in pieces]
    pitches = [pitches_in_order(piece) for piece in everything]
    sizes = [len(piece) for piece in everything]
    owner = np.repeat(np.arange(len(everything)), sizes)
    # Each piece ends in a number of its own that is no interval, so no match runs on into the next.
    intervals = np.concatenate([np.append(np.diff(each), NUM_PITCHES + n) for n, each in enumerate(pitches)])
    known, asked = set(corpus), set(pieces)
    is_known = np.repeat([piece in known for piece in everything], sizes)
    is_asked = np.repeat([piece in asked for piece in everything], sizes)
    shared, partner = _best_matches(_passage_ranks(intervals), owner, is_known, is_asked)

    copies = {}
    for piece, its_pitches, first in zip(everything, pitches, np.cumsum([0, *sizes]), strict=False):
        if piece not in asked:
            continue
        notes = shared[first : first + len(piece)] + 1
        counts = (notes > RUN) & (_pitches_within(its_pitches, notes) >= _FEWEST_PITCHES)
        if counts.any():
            best = np.where(counts, notes, 0).argmax()
            copies[piece] = Copy(int(notes[best]), everything[owner[partner[first + best]]].name)
    return [copies.get(piece, Copy()) for piece in pieces]


def _passage_ranks(symbols: Ints) -> list[Ranks]:
    """Returns the rank of the passage at each place among those of 1, 2, 4, ... symbols, until no two are equal."""
    levels: list[Ranks] = []
    keys = symbols
    while True:
        distinct, ranks = np.unique(keys, return_inverse=True)
        width = 2 ** len(levels)
        levels.append(ranks.astype(np.int32))
        if len(distinct) == len(symbols):
            return levels
        # What wraps around comes after the last symbol, which is like no other and so has settled the order.
        keys = ranks * len(symbols) + np.roll(ranks, -width)


def _best_matches(levels: Sequence[Ranks], owner: Ints, is_known: Mask, is_asked: Mask) -> tuple[Ints, Ints]:
    """Returns for each asked place its longest match with a known place of another piece, and that place."""
    shared, partner = np.zeros_like(owner), np.zeros_like(owner)
    rank = levels[-1]
    known, asked = np.flatnonzero(is_known), np.flatnonzero(is_asked)
    for direction in (1, -1):
        in_order = known[np.argsort(direction * rank[known])]
        # The nearest known place before each asked one. If that is in the same piece, the one before that piece's run.
        before = np.searchsorted(direction * rank[in_order], direction * rank[asked]) - 1
        run_starts = np.flatnonzero(np.diff(owner[in_order], prepend=-1))
        places, before = asked[before >= 0], before[before >= 0]
        before_run = run_starts[np.searchsorted(run_starts, before, "right") - 1] - 1
        before = np.where(owner[in_order[before]] == owner[places], before_run, before)
        places, others = places[before >= 0], in_order[before[before >= 0]]
        length = _common_length(levels, places, others)
        is_longer = length > shared[places]
        shared[places[is_longer]], partner[places[is_longer]] = length[is_longer], others[is_longer]
    return shared, partner


def _common_length(levels: Sequence[Ranks], places: Ints, others: Ints) -> Ints:
    length = np.zeros_like(places)
    for level, ranks in reversed(list(enumerate(levels))):
        length[ranks[places + length] == ranks[others + length]] += 2**level
    return length


def _pitches_within(pitches: Ints, notes: Ints) -> Ints:
    """Returns how many different pitches the passage has that starts at each note and is this long."""
    starts, different = np.arange(len(pitches)), np.zeros_like(pitches)
    for pitch in np.unique(pitches):
        so_far = np.append(0, np.cumsum(pitches == pitch))
        different += so_far[starts + notes] > so_far[starts]
    return different
