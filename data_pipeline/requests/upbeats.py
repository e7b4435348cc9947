"""An upbeat that a file does not mark: as the user gives it, or as the notes make it plain.

Marking it moves the barlines and no note. The upbeat gets a short bar with a time signature of its own, as in MIDI.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from fractions import Fraction

from data_pipeline.encoding.quantised_view import has_no_beat, straight_view
from data_pipeline.errors import Notify, WalderError
from data_pipeline.music.barlines import find_time_signatures
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Piece
from data_pipeline.music.timing import Bar, metres, written_bars
from data_pipeline.music.upbeat_cues import plain_upbeat

# An upbeat is a whole number of these.
THIRTY_SECOND = TICKS_PER_QUARTER // 8
# In thirty-second notes, so that 0.33 of a dotted beat is an eighth.
_ROUNDING = 0.2
_FEWEST_BARS, _LONGEST_BAR = 3.5, 8 * TICKS_PER_QUARTER
# A file with more tempos than this has a tempo map.
_FEW_TEMPOS = 2

TimeSignatures = tuple[tuple[int, int, int], ...]


def with_upbeat(piece: Piece, beats: float | None = None) -> Piece:
    """Returns the piece with its first barline so many beats after its first note. Every note keeps its time.

    Args:
      piece: any piece. It is returned itself if it has those barlines already.
      beats: by default what `find_upbeat` finds, if anything. With 0 there is no upbeat, and the first full bar starts
        where the file does.
    """
    if beats is None and not (beats := find_upbeat(piece)):
        return piece
    old, bar = piece.arrangement, _first_full_bar(piece)
    ticks = upbeat_ticks(beats, bar)
    barline = (_first_onset(piece) + ticks) % bar.full_length if ticks else 0
    if barline != old.upbeat:
        later = (change for change in metres(old) if change[0] > max(old.upbeat, barline))
        changes = itertools.dropwhile(lambda change: change[1:] == bar.metre, later)
        piece = _with_metres(piece, (*opening_metres(barline, bar), *changes))
    if not barline and _would_get_an_upbeat(piece):
        # Stating the metre again at the second bar confirms the barlines, in a saved file too.
        return _with_metres(piece, ((0, *bar.metre), (bar.full_length, *bar.metre)))
    return piece


def find_upbeat(piece: Piece) -> float:
    """Returns the beats of an upbeat that starts on a barline of the file, or 0 unless the notes make one plain."""
    bar = Bar(0, 0, 1, metres(piece.arrangement)[0][1:])
    if not len(piece) or _has_true_barlines(piece, bar) or has_no_beat(piece):
        return 0
    quantised, _ = straight_view(piece, keeps_bars=True)
    onset = quantised.start.min()
    if onset % bar.full_length or quantised.end.max() - onset < _FEWEST_BARS * bar.full_length:
        return 0
    # A sequencer states 4/4 unless it is told otherwise, and no upbeat puts a waltz right in that.
    if bar.metre == (4, 4) and _metre_by_ear(quantised) != bar.metre:
        return 0
    return round(plain_upbeat(quantised, bar) / bar.beat, 2)


def upbeat_of(piece: Piece) -> float:
    """Returns the beats from the first note to the first barline, if the piece's bars open with an upbeat, or 0."""
    onset = _first_onset(piece)
    first = written_bars(piece.arrangement, 1, onset)[0]
    return round((first.end - onset) % first.full_length / first.beat, 2) if first.number == 0 else 0


def with_upbeats(pieces: Sequence[Piece], beats: float | None, notify: Notify) -> list[Piece]:
    """Returns each piece `with_upbeat`, and says in one line what was found."""
    marked = [with_upbeat(piece, beats) for piece in pieces]
    found = [new for old, new in zip(pieces, marked, strict=True) if new is not old and beats is None]
    if len(found) == 1:
        length = upbeat_of(found[0])
        opens = f"{found[0].name} seems to open with an upbeat of {length:g} {'beats' if length > 1 else 'beat'}"
        notify(f"{opens}, which is now bar 0. `upbeat=0` keeps the file's barlines.")
    elif found:
        notify(f"{len(found)} pieces seem to open with an upbeat, which is now bar 0. `upbeat=0` keeps their barlines.")
    return marked


def upbeat_ticks(beats: float, bar: Bar) -> int:
    """Returns the ticks in so many beats of a bar. Raises WalderError unless they can be an upbeat to it."""
    steps = beats * bar.beat / THIRTY_SECOND
    if not 0 <= steps < bar.full_length / THIRTY_SECOND - 0.5 or abs(steps - round(steps)) > _ROUNDING:
        raise WalderError(
            f"`upbeat` cannot be {beats}. Give less than the {bar.full_length // bar.beat} beats of a bar, "
            "in whole thirty-second notes."
        )
    return round(steps) * THIRTY_SECOND


def opening_metres(upbeat: int, bar: Bar) -> TimeSignatures:
    """Returns a bar's metre, after a short bar for so many ticks of upbeat if there are any."""
    if not upbeat:
        return ((0, *bar.metre),)
    return (0, *Fraction(upbeat, 4 * TICKS_PER_QUARTER).as_integer_ratio()), (upbeat, *bar.metre)


def _has_true_barlines(piece: Piece, bar: Bar) -> bool:
    """Returns whether it is a score, or has something else that was made to fit its barlines."""
    old = piece.arrangement
    if piece.is_from_a_score or len(metres(old)) > 1 or bar.full_length > _LONGEST_BAR:
        return True
    chords_on_barlines = sum(symbol.tick % bar.full_length == 0 for symbol in old.chord_symbols)
    has_a_tempo_map = len({tempo for _, tempo in old.tempos}) > _FEW_TEMPOS
    return 2 * chords_on_barlines > len(old.chord_symbols) or has_a_tempo_map or bool(old.hits)


def _would_get_an_upbeat(piece: Piece) -> bool:
    """Returns whether one would be found, or be guessed for the model's ear."""
    if not len(piece) or len(metres(piece.arrangement)) > 1:
        return False
    heard, _ = straight_view(piece, keeps_bars=False)
    return bool(heard.arrangement.upbeat or find_upbeat(piece))


def _first_full_bar(piece: Piece) -> Bar:
    """Returns a bar in the metre that follows any upbeat. If the file states none, the notes suggest it."""
    old = piece.arrangement
    if len(piece) and not old.time_signatures and not piece.is_from_a_score:
        return Bar(0, 0, 1, _metre_by_ear(straight_view(piece, keeps_bars=True)[0]))
    return Bar(0, 0, 1, metres(old)[1 if old.upbeat else 0][1:])


def _metre_by_ear(quantised: Piece) -> tuple[int, int]:
    return find_time_signatures(dataclasses.replace(quantised, arrangement=Arrangement()))[-1][1:]


def _first_onset(piece: Piece) -> int:
    """Returns where the first note was meant to start."""
    if not len(piece):
        return 0
    onset = straight_view(piece, keeps_bars=True)[0].start.min()
    return round(onset / THIRTY_SECOND) * THIRTY_SECOND


def _with_metres(piece: Piece, time_signatures: TimeSignatures) -> Piece:
    arrangement = dataclasses.replace(piece.arrangement, time_signatures=time_signatures)
    return dataclasses.replace(piece, arrangement=arrangement)
