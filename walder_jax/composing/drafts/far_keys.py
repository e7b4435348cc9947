"""Help for the model where a piece moves to a far key. It learnt each piece in one key, and is slow to follow."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.music.passage_keys import Passage, passage_at
from data_pipeline.music.pieces import Piece
from data_pipeline.music.progressions import NO_CHORDS, Progression
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of

_BARS_TO_SETTLE = 2


def first_bars_of_far_keys(piece: Piece, keys: Sequence[Passage]) -> Iterator[Bar]:
    """Yields the first whole bar of each key that is more than one sharp from the key before."""
    for old, new in itertools.pairwise(keys):
        if abs(new.sharps - old.sharps) > 1:
            bar = bars_of(piece, new.start + 1)[-1]
            yield bar if bar.start == new.start else bars_of(piece, bar.end + 1)[-1]


def settling_scales(piece: Piece, keys: Sequence[Passage], hints: Progression = NO_CHORDS) -> Progression:
    """Returns the pitch classes that new notes keep to in the first bars of each far key: its scale and the hints."""
    scales = NO_CHORDS
    for bar in first_bars_of_far_keys(piece, keys):
        next_keys = (each.start for each in keys if each.start > bar.start)
        end = min([bar.start + _BARS_TO_SETTLE * bar.full_length, *next_keys])
        start = np.union1d([bar.start], hints.start[(hints.start > bar.start) & (hints.start < end)])
        tones = passage_at(keys, bar.start).key.scale | hints.tones_at(start)
        scales = scales.over(Progression(start, tones, np.zeros_like(start)).until(end))
    return scales
