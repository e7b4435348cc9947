"""How long a piece may be for the work that goes through every one of its bars, and what makes it too long."""

import math

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.music.charts import end_of
from data_pipeline.music.pieces import Piece
from data_pipeline.music.timing import Bar, metres

# A long string quartet has 5,000 beats. Each note allows a few more, so that only a nearly empty piece is refused.
_MOST_BEATS, _MORE_BEATS_A_NOTE = 20_000, 2
_FEW_BARS = 32


def require_workable_length(piece: Piece) -> None:
    """Raises DataError if a piece has far more beats than its notes account for."""
    _, beats = count_bars_and_beats(piece, end_of(piece))
    if beats > _MOST_BEATS + _MORE_BEATS_A_NOTE * (len(piece) + len(piece.hits)):
        remedy = describe_longest_wait(piece) or "Split it into shorter pieces."
        raise DataError(f"{piece.name} lasts {beats:,} beats, which is too long for this job. {remedy}")


def describe_longest_wait(piece: Piece) -> str | None:
    """Returns what to do about the longest time in which no note starts or ends, unless that is only a few bars."""
    ticks = np.unique(np.concatenate([[0], piece.start, piece.end, np.array([hit.tick for hit in piece.hits], int)]))
    if len(ticks) < 2:
        return None
    longest = int(np.diff(ticks).argmax())
    begin, end = ticks[longest : longest + 2].tolist()
    upbeat_bars = 1 if piece.arrangement.upbeat else 0
    first_bar, last_bar = (count_bars_and_beats(piece, until)[0] - upbeat_bars for until in (begin + 1, end))
    if last_bar - first_bar < _FEW_BARS:
        return None
    if ((piece.start <= begin) & (piece.end >= end)).any():
        return f"A note is held from bar {first_bar:,} to bar {last_bar:,}. Shorten it."
    return f"It has a silence from bar {first_bar:,} to bar {last_bar:,}. Remove that silence."


def count_bars_and_beats(piece: Piece, until: int) -> tuple[int, int]:
    """Returns how many bars and how many beats start before a tick, without listing them."""
    changes = [change for change in metres(piece.arrangement) if change[0] < until]
    stops = [tick for tick, *_ in changes[1:]] + [until]
    bars = beats = 0
    for (start, top, bottom), stop in zip(changes, stops, strict=False):
        bar = Bar(start, stop, 0, (top, bottom))
        bars += math.ceil((stop - start) / bar.full_length)
        beats += math.ceil((stop - start) / bar.beat)
    return bars, beats
