"""The notes on which a piece's phrases end. Times are ticks."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece
from data_pipeline.music.timing import Bar, written_bars

# A note is long if the next comes this many times later than usual.
_LONG = 1.5
# A tune with a fermata in every so many bars, such as a chorale, has one at the end of each phrase.
_MOST_BARS_BETWEEN_FERMATAS, _FEWEST_FERMATAS = 6, 2


def phrase_ends(quantised: Piece, pauses: Sequence[tuple[int, int]] = ()) -> list[tuple[int, int]]:
    """Returns the start and end of the last note of each phrase before the final one, in order.

    Those are the `pauses`, which are the starts and ends of fermatas, and each long note that closes two bars, fills
    one, or comes before a rest. Unless fermatas mark the phrases, a note that closes four bars needs only a beat.
    """
    onsets, bar = np.unique(quantised.start), first_full_bar(quantised)
    if len(onsets) < 2:
        return []
    start, end, length = onsets[:-1], onsets[1:], np.diff(onsets)
    beat = min(bar.beat, TICKS_PER_QUARTER)
    order = np.argsort(quantised.start)
    sounds_until = np.maximum.accumulate(quantised.end[order])[np.searchsorted(quantised.start[order], end) - 1]
    closes_two_bars = (end - onsets[0]) % (2 * bar.full_length) == 0
    is_long = (length >= 2 * beat) & (length >= _LONG * np.median(length))
    chosen = is_long & (closes_two_bars | (sounds_until < end) | (length >= bar.full_length))
    if pauses_mark_phrases(quantised, pauses):
        # A chorale often lingers on the way to its fermata.
        pause_starts = np.array([*(begin for begin, _ in pauses), onsets[-1]])
        chosen &= pause_starts[np.searchsorted(pause_starts[:-1], start)] - start > bar.full_length
    else:
        chosen |= _ends_of_four_bars(end - onsets[0], length, is_long, bar) & (length >= beat)
    chosen &= (start - bar.start) % bar.beat == 0
    ends = dict(zip(start[chosen].tolist(), end[chosen].tolist(), strict=True))
    ends |= {begin: until for begin, until in pauses if begin < onsets[-1]}
    return sorted(ends.items())


def _ends_of_four_bars(end: Ints, length: Ints, is_long: Mask, bar: Bar) -> Mask:
    """Returns a mask of the last note of every four bars, or of a long note there that only an upbeat follows."""
    group, ticks_left = np.divmod(-end, 4 * bar.full_length)
    is_before_an_upbeat = is_long & (2 * ticks_left <= bar.full_length) & (length > np.append(length[1:], 0))
    return is_before_an_upbeat | ((ticks_left == 0) & ~np.isin(group, group[is_before_an_upbeat]))


def fermata_spans(piece: Piece) -> list[tuple[int, int]]:
    """Returns the start and end of each chord under a fermata, in order."""
    spans = set()
    for (tick,) in piece.arrangement.fermatas:
        sounds = (piece.start <= tick) & (tick < piece.end)
        if sounds.any():
            spans.add((int(piece.start[sounds].max()), int(piece.end[sounds].min())))
    return sorted(spans)


def last_notes_of(melody: Piece, ends: Sequence[tuple[int, int]]) -> list[int]:
    """Returns the index in an ordered line of the note at each of the `phrase_ends`, and then that of its last note."""
    notes = np.searchsorted(melody.start, [start for start, _ in ends], "right") - 1
    return [*notes.tolist(), len(melody) - 1]


def pauses_mark_phrases(quantised: Piece, pauses: Sequence[tuple[int, int]]) -> bool:
    """Returns whether a piece has a fermata at the end of nearly every phrase, as a chorale does."""
    bars = (quantised.end.max() - quantised.start.min()) / first_full_bar(quantised).full_length
    return len(pauses) >= max(bars / _MOST_BARS_BETWEEN_FERMATAS, _FEWEST_FERMATAS)


def first_full_bar(piece: Piece) -> Bar:
    """Returns the first bar after any upbeat, or the only one."""
    onset = piece.start.min()
    bars = written_bars(piece.arrangement, piece.end.max(), onset)
    return next((bar for bar in bars if bar.number > 0 and bar.start >= onset), bars[-1])
