"""The bars that a song's form counts: from its first full bar to the last one with a note, a hit or a chord."""

from data_pipeline.music.chord_symbols import is_no_chord, room_for_chords
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Hit, Piece
from data_pipeline.music.timing import Bar, written_bars

# What is played this near a barline is meant on it.
LEEWAY = TICKS_PER_QUARTER // 10
# A last note may ring this far into a bar that is no part of the song.
_OVERHANG = TICKS_PER_QUARTER // 2
_PHRASE_BARS = 4
# A count-in has up to so many clicks, in so many ticks before the music, on sticks, a metronome, a hi-hat or a block.
_MOST_CLICKS, _LONGEST_COUNT_IN = 8, 12 * TICKS_PER_QUARTER
_CLICKS = {22, 31, 32, 33, 34, 37, 42, 44, 56, 75, 76, 77}


def song_bars(piece: Piece) -> list[Bar]:
    """Returns at least one bar. An upbeat, a count-in and silent bars before the music are left out.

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


def count_in(piece: Piece) -> list[Hit]:
    """Returns the hits before the first note or chord, if they are only a few clicks."""
    entry = min(_first_note_and_chords(piece), default=0)
    before = [hit for hit in piece.hits if hit.tick < entry - LEEWAY]
    are_clicks = all(hit.key in _CLICKS and entry - hit.tick <= _LONGEST_COUNT_IN for hit in before)
    return before if are_clicks and len(before) <= _MOST_CLICKS else []


def _first_note_and_chords(piece: Piece) -> list[int]:
    chords = [tick for tick, text in piece.arrangement.chord_symbols if not is_no_chord(text)]
    return [int(piece.start.min()), *chords] if len(piece) else chords


def _first_onset(piece: Piece) -> int:
    hits = piece.hits[len(count_in(piece)) :]
    return min([*_first_note_and_chords(piece), *(hit.tick for hit in hits[:1])], default=0)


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
