"""The beats of a piece, each with its place in the bar and the phrase, and the key that holds there."""

import enum
from typing import NamedTuple

import numpy as np

from data_pipeline.music.passage_keys import keys_by_passage, passage_numbers
from data_pipeline.music.pieces import Ints, Piece
from data_pipeline.music.timing import written_bars


class Stress(enum.IntEnum):
    """The places in a bar that differ in how often a chord changes there."""

    DOWNBEAT = 0
    MIDDLE = 1
    SECOND_OF_TWO = 2
    THIRD_OF_THREE = 3
    WEAK = 4


STRONG_BEATS = (Stress.DOWNBEAT, Stress.MIDDLE, Stress.SECOND_OF_TWO)


class BeatGrid(NamedTuple):
    """Each field has a value for each beat.

    Attributes:
      start, end: ticks.
      bar: counted from 0 at the first full bar with notes. An upbeat is bar -1.
      stress: a `Stress`.
      is_late: it lies in the second half of its bar.
      sharps, tonic, is_minor, scale: the key, as in `Passage` and `Tonality`.
    """

    start: Ints
    end: Ints
    bar: Ints
    stress: Ints
    is_late: Ints
    sharps: Ints
    tonic: Ints
    is_minor: Ints
    scale: Ints


def beat_grid(piece: Piece, scale: str | None = None) -> BeatGrid:
    """Returns the beats from the first note to the end of the last. `scale`, such as "D dorian", overrides the key."""
    onset, last = int(piece.start.min()), int(piece.end.max())
    bars = [bar for bar in written_bars(piece.arrangement, last, onset) if bar.end > onset]
    has_upbeat = len(bars) > 1 and (bars[0].number == 0 or 2 * onset >= bars[0].start + bars[0].end)
    first_full_bar = bars[1] if has_upbeat else bars[0]
    rows = []
    for bar in bars:
        count, number = bar.full_length // bar.beat, bar.number - first_full_bar.number
        for beat, tick in enumerate(range(bar.downbeat, bar.end, bar.beat)):
            start, end = max(tick, bar.start), min(tick + bar.beat, bar.end)
            if end > max(onset, start) and start < last:
                rows.append((start, end, number, _stress(beat, count), 2 * beat >= count))
    passages = keys_by_passage(piece, scale)
    keys = np.array([(each.sharps, *each.key) for each in passages], np.int64)
    beats = np.array(rows, np.int64)
    # A signature that is a little off its beat means that beat.
    in_force = passage_numbers(passages, beats[:, :2].mean(1))
    return BeatGrid(*beats.T, *keys[in_force].T)


def _stress(beat: int, count: int) -> Stress:
    if not beat:
        return Stress.DOWNBEAT
    if count == 2:
        return Stress.SECOND_OF_TWO
    if count == 3:
        return Stress.THIRD_OF_THREE if beat == 2 else Stress.WEAK
    return Stress.MIDDLE if beat == (count + 1) // 2 else Stress.WEAK
