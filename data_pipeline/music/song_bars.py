"""The bars that a song's form counts: from its first full bar to the last one with a note, a hit or a chord."""

from data_pipeline.music.chord_symbols import is_no_chord, room_for_chords
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.timing import Bar, written_bars

# What is played this near a barline is meant on it.
LEEWAY = TICKS_PER_QUARTER // 10
# A last note may ring this far into a bar that is no part of the song.
_OVERHANG = TICKS_PER_QUARTER // 2
_PHRASE_BARS = 4


def song_bars(piece: Piece) -> list[Bar]:
    """Returns at least one bar. An upbeat and silent bars before the music are left out.

    The two halves of a bar that a repeat sign cuts are one.
    """
    onset, end = _first_onset(piece), _end(piece)
    bars: list[Bar] = []
    for bar in written_bars(piece.arrangement, end):
        if bar.missing and bars:
            bars[-1] = bars[-1]._replace(end=bar.end)
        elif not bar.missing and bar.end > onset + LEEWAY:
            bars.append(bar)
    if not bars:
        return written_bars(piece.arrangement, end)[-1:]
    return bars[1:] if _only_pads_an_upbeat(piece, bars, onset) else bars


def first_barline(piece: Piece) -> int:
    """Returns the tick at which the first full bar of the music starts."""
    return song_bars(piece)[0].start


def _first_onset(piece: Piece) -> int:
    chords = (tick for tick, text in piece.arrangement.chord_symbols if not is_no_chord(text))
    hits = (hit.tick for hit in piece.hits[:1])
    notes = [int(piece.start.min())] if len(piece) else []
    return min([*chords, *hits, *notes], default=0)


def _end(piece: Piece) -> int:
    """Returns a tick just after something that lies in the last bar. A closing N.C. says how long its chord lasts."""
    symbols = piece.arrangement.chord_symbols
    last_chord = room_for_chords(symbols)
    chords_end = min((tick for tick, _ in symbols if 0 < last_chord <= tick), default=last_chord)
    last_onset = max([int(piece.start.max(initial=0)), *(hit.tick for hit in piece.hits[-1:])])
    return max(chords_end, last_onset + 1, int(piece.end.max(initial=0)) - _OVERHANG)


def _only_pads_an_upbeat(piece: Piece, bars: list[Bar], onset: int) -> bool:
    """Returns whether the first bar begins with rests that stand for nothing. A tune may also just come in late."""
    first, silence = bars[0], onset - bars[0].start
    if len(bars) < 2 or silence <= LEEWAY:
        return False
    if any(abs(tick - bars[1].start) <= LEEWAY for tick, _ in piece.arrangement.markers):
        return True
    if len(bars) % _PHRASE_BARS == 0:
        return False
    return len(bars) % _PHRASE_BARS == 1 or 2 * (silence + LEEWAY) >= first.full_length
