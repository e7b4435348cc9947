"""Where the first barline of a piece falls, judged by its notes.

Each sixteenth of the first bar is a candidate, and its probability is a softmax of weighted cues. Habits are cues of
the whole piece, such as how long the notes on its downbeats are. `benchmarks/upbeats.py` fits the weights.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.timing import Bar

WEIGHTS = {
    **{"no upbeat": -2.37, "up to a beat": 0.57, "whole beats": 1.16, "whole eighths": 7.58, "share of a bar": -6.66},
    **{"starts on the last pitch": 0.37, "starts on a long note": 0.31},
    **{"ends on a beat": 1.54, "ends with a phrase": 0.78, "ends at a barline": 0.59},
    **{"bar: note": 6.22, "bar: length": 1.52, "bar: longer than before": -1.44},
    **{"bar: repeated pitch": -3.71, "bar: chord": 2.18, "bar: one triad": 12.02},
    **{"half bar: note": 4.99, "half bar: length": 2.67, "half bar: longer than before": 3.39},
    **{"half bar: repeated pitch": -1.71, "half bar: chord": 3.8, "half bar: one triad": 16.93},
}
SIXTEENTH = TICKS_PER_QUARTER // 4
# An upbeat is plain if it is this likely, and if the habits alone favour it over none by this many nats.
_LIKELY, _LEAD_OF_THE_HABITS = 0.8, 1.5
# The cues were learnt from tunes that are hardly syncopated, and take the anticipations of pop and jazz for downbeats.
# Barlines that were moved for that reason leave other notes syncopated, or make a long upbeat.
_MOST_SYNCOPATIONS_A_BAR, _LONGEST_UPBEAT_IN_BARS = 0.2, Fraction(1, 3)
# A line with this share of its notes in one length has no rhythm to go by.
_EVEN = 0.97
# A habit shows in full after this many bars. Fewer are weaker evidence.
_ENOUGH_BARS = 24
_BARS_OF_A_PHRASE = 4
_TRIADS = np.array([np.isin((np.arange(12) - root) % 12, (0, third, 7)) for root in range(12) for third in (3, 4)])


class Cues(NamedTuple):
    """The cues for one upbeat, by their names in `WEIGHTS`. `ends` are its own size, and the first and last notes."""

    ends: dict[str, float]
    habits: dict[str, float]


class _Line(NamedTuple):
    """The highest note at each onset. Its `length` reaches to the next onset, and it sounds until its `end`."""

    start: Ints
    length: Ints
    end: Ints
    pitch: Ints


def plain_upbeat(quantised: Piece, bar: Bar) -> int:
    """Returns the ticks from the first note to the first barline, or 0 unless the notes make an upbeat plain."""
    scores = np.array([[_weighed(ends), _weighed(habits)] for ends, habits in upbeat_cues(quantised, bar)])
    total, by_habits = scores.sum(1), scores[:, 1]
    best = int(total.argmax())
    probability = 1 / np.exp(total - total[best]).sum()
    if probability <= _LIKELY or by_habits[best] - by_habits[0] <= _LEAD_OF_THE_HABITS:
        return 0
    line, upbeat = _top_line(quantised), best * SIXTEENTH
    if upbeat > _LONGEST_UPBEAT_IN_BARS * bar.full_length or _is_even(line) or _is_syncopated(line, bar, upbeat):
        return 0
    return upbeat


def upbeat_cues(quantised: Piece, bar: Bar) -> list[Cues]:
    """Returns the cues for an upbeat of 0, 1, 2 and more sixteenths, in bars like this one."""
    line = _top_line(quantised)
    return [
        Cues(_size(upbeat, bar) | _ends(line, bar, upbeat), _habits(quantised, line, bar, upbeat))
        for upbeat in range(0, bar.full_length, SIXTEENTH)
    ]


def _weighed(cues: dict[str, float]) -> float:
    return sum(WEIGHTS[name] * value for name, value in cues.items())


def _top_line(piece: Piece) -> _Line:
    order = np.lexsort((-piece.pitch, piece.start))
    start, highest = np.unique(piece.start[order], return_index=True)
    top = order[highest]
    return _Line(start, np.diff(start, append=piece.end.max()), piece.end[top], piece.pitch[top])


def _is_even(line: _Line) -> bool:
    """Returns whether nearly all its notes before the last have one length."""
    _, counts = np.unique(line.length[:-1], return_counts=True)
    return bool(counts.max(initial=0) >= _EVEN * counts.sum())


def _is_syncopated(line: _Line, bar: Bar, upbeat: int) -> bool:
    """Returns whether many notes come off the beat with none on the next, or are held over a barline."""
    since_barline = (line.start - line.start[0] - upbeat) % bar.full_length
    since_beat = since_barline % bar.beat
    skips_a_beat = (since_beat > 0) & (since_beat + line.length > bar.beat)
    held = np.minimum(line.end - line.start, line.length)
    is_tied_over = (since_barline > 0) & (since_barline + held > bar.full_length)
    bars = line.length.sum() / bar.full_length
    return bool((skips_a_beat | is_tied_over).sum() >= _MOST_SYNCOPATIONS_A_BAR * bars)


def _size(upbeat: int, bar: Bar) -> dict[str, float]:
    return {
        "no upbeat": upbeat == 0,
        "up to a beat": 0 < upbeat <= bar.beat,
        "whole beats": upbeat % bar.beat == 0,
        "whole eighths": upbeat % (2 * SIXTEENTH) == 0,
        "share of a bar": upbeat / bar.full_length,
    }


def _ends(line: _Line, bar: Bar, upbeat: int) -> dict[str, float]:
    """Returns the cues of the note that sounds on the first downbeat, and of the last note."""
    barline = line.start[0] + upbeat
    first = np.searchsorted(line.start, barline, "right") - 1
    is_struck = line.start[first] == barline
    full_bars, place = divmod(line.start[-1] - barline, bar.full_length)
    return {
        "starts on the last pitch": is_struck and (line.pitch[first] - line.pitch[-1]) % 12 == 0,
        "starts on a long note": np.log2(line.length[first] / np.median(line.length)).clip(-1, 1) if is_struck else -1,
        "ends on a beat": place % bar.beat == 0,
        "ends with a phrase": (full_bars + 1) % _BARS_OF_A_PHRASE == 0,
        "ends at a barline": (place + line.length[-1]) % bar.full_length == 0,
    }


def _habits(piece: Piece, line: _Line, bar: Bar, upbeat: int) -> dict[str, float]:
    """Returns what the notes on the downbeats and on the strong beats are like, on average."""
    barline, ticks = int(line.start[0]) + upbeat, line.length.sum()
    has_a_middle = bar.full_length % (2 * bar.beat) == 0
    periods = {"bar": bar.full_length, "half bar": bar.full_length // 2 if has_a_middle else bar.full_length}
    log_length = np.log2(np.minimum(line.length, bar.full_length))
    traits = {
        "note": np.ones(len(line.start)),
        "length": log_length - log_length.mean(),
        "longer than before": np.sign(np.diff(line.length, prepend=line.length[0])),
        "repeated pitch": np.diff(line.pitch, prepend=-1) == 0,
        "chord": np.log2(np.unique(piece.start, return_counts=True)[1]),
    }
    habits: dict[str, float] = {}
    for level, period in periods.items():
        is_on_it = (line.start - barline) % period == 0
        habits |= {f"{level}: {name}": values[is_on_it].sum() * period / ticks for name, values in traits.items()}
        habits[f"{level}: one triad"] = _share_in_one_triad(piece, barline, period)
    evidence = np.sqrt(min(ticks / bar.full_length / _ENOUGH_BARS, 1))
    return {name: evidence * value for name, value in habits.items()}


def _share_in_one_triad(piece: Piece, barline: int, period: int) -> float:
    """Returns how much of the music fits one triad in each period, since chords change at barlines."""
    number, place = np.divmod(piece.start - barline, period)
    window = np.unique(number, return_inverse=True)[1]
    heard = np.zeros((window.max() + 1, 12))
    np.add.at(heard, (window, piece.pitch % 12), np.minimum(piece.end - piece.start, period - place))
    return float((heard @ _TRIADS.T).max(1).sum() / heard.sum())
