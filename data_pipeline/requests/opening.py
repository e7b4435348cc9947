"""Where a primer, the opening of a source that a sample keeps, ends."""

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Music, Piece
from data_pipeline.music.timing import metres

_WHOLE = 4 * TICKS_PER_QUARTER
_SIXTEENTH = TICKS_PER_QUARTER // 4


def primer_end(music: Music, quarters: float) -> float:
    """Returns the tick at which a primer of this many quarters ends. Any primer holds the first chord.

    Silent bars do not count, nor does the silence before an upbeat. A rest of under half a bar is part of the music.
    A roll has no bars, and is taken to be in 4/4.
    """
    first = _first_onset(music)
    if quarters <= 0 or first is None:
        return quarters * TICKS_PER_QUARTER
    # Rounded, since a player may come in a little early.
    onset = round(first / _SIXTEENTH) * _SIXTEENTH
    if isinstance(music, Piece):
        since, top, bottom = max(metre for metre in metres(music.arrangement) if metre[0] <= onset)
        bar = max(_WHOLE * top // bottom, 1)
        rest = (onset - since) % bar
    else:
        bar, rest = _WHOLE, onset
    begin = onset - rest if 2 * rest < bar else onset
    return max(begin + quarters * TICKS_PER_QUARTER, first + 1)


def _first_onset(music: Music) -> int | None:
    if not len(music.pitch):
        return None
    if isinstance(music, Piece):
        return int(music.start.min())
    return int(np.argmax(music.sizes > 0)) * music.ticks_per_frame
