"""The one swing that the tune and all members of a band share. A band keeps the file's time, as it would to a click."""

import numpy as np

from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece, with_arrangement
from data_pipeline.music.quantising import is_notated
from data_pipeline.music.song_bars import song_bars
from data_pipeline.music.swing import STRAIGHT, find_swing, straightened
from data_pipeline.music.swung_pairs import pairs_of_eighths, with_pairs_moved, with_ticks_moved
from data_pipeline.music.time_map import TimeMap
from data_pipeline.music.timing import main_tempo
from data_pipeline.requests.groove_record import Groove

_THIRD = TICKS_PER_QUARTER // 3
# The hardest swing from each tempo on, which keeps the short eighth at about a tenth of a second or more.
_SWINGS_AT_SPEED = {160: TICKS_PER_QUARTER * 5 // 8, 200: TICKS_PER_QUARTER * 3 // 5, 250: TICKS_PER_QUARTER * 7 // 12}


def swing_of(piece: Piece, groove: Groove) -> int:
    """Returns the piece's own swing if it has one, and else the groove's, which gets more even at speed."""
    own = find_swing(piece)
    if own != STRAIGHT or all(bar.is_compound for bar in song_bars(piece)):
        return own
    tempo = main_tempo(piece)
    return min([groove.swing, *(swing for slowest, swing in _SWINGS_AT_SPEED.items() if tempo >= slowest)])


def with_swing_of_groove(piece: Piece, groove: Groove) -> Piece:
    """Returns a piece of even eighths with the groove's swing, which it then states. Any other stays as it is."""
    swing = swing_of(piece, groove)
    if swing == find_swing(piece):
        return piece
    piece = with_arrangement(piece, swings=((0, swing),))
    if not len(piece) or is_notated(piece):
        return with_pairs_moved(piece, pairs_of_eighths(piece.arrangement, _end(piece), swing))
    # Eighths that were played by hand lie only near the middle of their beat.
    times = played_times(piece, swing, keeps_triplets=False)
    return with_ticks_moved(piece, lambda _, tick: int(times.apply(tick)))


def played_times(piece: Piece, swing: int, keeps_triplets: bool = True) -> TimeMap:
    """Returns the map from a band's straight ticks to those at which it plays them."""
    end = _end(piece)
    times = {0: 0, end: end}
    for pair in pairs_of_eighths(piece.arrangement, end, swing):
        times |= {pair.start: pair.start, pair.written: pair.played, pair.end: pair.end}
        if keeps_triplets:
            times |= {pair.start + _THIRD: pair.start + _THIRD, pair.end - _THIRD: max(pair.end - _THIRD, pair.played)}
    return TimeMap(*np.array(sorted(times.items())).T)


def as_the_band_reads_it(piece: Piece, swing: int) -> Piece:
    """Returns the piece with straight eighths, on a grid, and with its own barlines."""
    if not is_notated(piece):
        return quantised_view(straightened(piece, swing), keeps_bars=True)
    pairs = pairs_of_eighths(piece.arrangement, _end(piece), swing)
    return quantised_view(with_pairs_moved(piece, [pair.undone() for pair in pairs]), keeps_bars=True)


def _end(piece: Piece) -> int:
    return max(song_bars(piece)[-1].end, int(piece.end.max(initial=0)))
