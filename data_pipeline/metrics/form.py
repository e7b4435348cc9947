"""Counts of form and texture. A bar is the set of its notes' (part, place in the bar, pitch).

They are written without the outline's own code, so that they can check it.
"""

import bisect
from collections.abc import Sequence, Set

import numpy as np

from data_pipeline.metrics.texture import parts_from_the_top
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.music.timing import written_bars

Bar = set[tuple[int, int, int]]
ECHO = 0.75
# Places are compared to a forty-eighth of a quarter.
_GRID = 50
_BARS_AT_ONCE = 256


def bars_of(piece: Piece, track: int | None = None) -> list[Bar]:
    """Returns the bars of all parts or of one, from the piece's first bar to that of its last note."""
    downbeats = sorted({bar.downbeat for bar in written_bars(piece.arrangement, piece.start.max() + 1)})
    bars: list[Bar] = [set() for _ in downbeats]
    for part, pitch, start in zip(piece.track.tolist(), piece.pitch.tolist(), piece.start.tolist(), strict=True):
        number = bisect.bisect(downbeats, start) - 1
        if track in (None, part):
            bars[number].add((part, round((start - downbeats[number]) / _GRID), pitch))
    return bars


def tune_of(piece: Piece) -> list[Bar]:
    """Returns the bars of the highest part, from the first that it fills to its last."""
    bars = bars_of(piece, int(parts_from_the_top(piece)[0]))
    played = np.flatnonzero([len(bar) for bar in bars])
    return bars[max(played[0], int(piece.arrangement.upbeat > 0)) : played[-1] + 1]


def likeness(bar: Set[object], other: Set[object]) -> float:
    """Returns the intersection over the union."""
    return len(bar & other) / max(len(bar | other), 1)


def echoes(tunes: Sequence[list[Bar]]) -> float:
    """Returns the percentage of bars that are much like an earlier one, as a mean over the tunes."""
    return 100 * float(np.mean([_echoing_bars(tune).mean() for tune in tunes]))


def likeness_at(tunes: Sequence[list[Bar]], apart: int) -> float:
    """Returns the likeness of bars that lie this far apart, in percent and as a mean over the tunes."""
    means = [np.mean(list(map(likeness, tune, tune[apart:]))) for tune in tunes if len(tune) > apart]
    return 100 * float(np.mean(means))


def onsets(bar: Bar, track: int) -> int:
    """Returns how often a part starts a note or a chord in a bar."""
    return len({place for part, place, _ in bar if part == track})


def _echoing_bars(tune: Sequence[Bar]) -> Mask:
    """Returns which bars are much like an earlier one. A long piece has too many pairs to call `likeness` for each."""
    from scipy import sparse

    numbers = {note: number for number, note in enumerate(set().union(*tune))}
    notes = [numbers[note] for bar in tune for note in bar]
    sizes = np.array([len(bar) for bar in tune])
    holds = sparse.csr_array((np.ones(len(notes)), notes, np.append(0, sizes.cumsum())), (len(tune), len(numbers)))
    is_echo = np.zeros(len(tune), bool)
    for first in range(0, len(tune), _BARS_AT_ONCE):
        shared = (holds[first : first + _BARS_AT_ONCE] @ holds.T).tocoo()
        bar, other = first + shared.row, shared.col
        is_alike = shared.data >= ECHO * (sizes[bar] + sizes[other] - shared.data)
        is_echo[bar[is_alike & (other < bar)]] = True
    return is_echo
