"""Ticks as seconds, bars and beats, by a piece's tempo map and time signatures."""

import collections
from collections.abc import Iterable
from typing import NamedTuple, SupportsInt

import numpy as np
from numpy.typing import ArrayLike, NDArray

from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Ints, Piece, with_arrangement

DEFAULT_TEMPO = 500_000
# The most microseconds a quarter that MIDI can state.
_SLOWEST = 2**24 - 1
# A player who comes in less than this before or after a beat means that beat.
_LEEWAY = TICKS_PER_QUARTER // 8


class Bar(NamedTuple):
    """One bar as a score shows it. An upbeat lacks the first `missing` ticks of a full bar, and is not counted."""

    start: int
    end: int
    number: int
    metre: tuple[int, int]
    missing: int = 0

    @property
    def downbeat(self) -> int:
        """Returns the tick from which the bar's beats count. For an upbeat that is before its start."""
        return self.start - self.missing

    @property
    def full_length(self) -> int:
        """Returns the ticks in a complete bar of its metre."""
        return _length(*self.metre)

    @property
    def beat(self) -> int:
        """Returns the ticks in one beat. Compound metres beat in dotted values."""
        return beat_of(self.metre)

    @property
    def is_compound(self) -> bool:
        """Returns whether its beats are dotted values, as in 6/8."""
        return _units_a_beat(*self.metre) > 1


def beat_of(metre: tuple[int, int]) -> int:
    """Returns the ticks in one beat of a metre."""
    return _length(_units_a_beat(*metre), metre[1])


def seconds(arrangement: Arrangement, ticks: ArrayLike) -> NDArray[np.float64]:
    """Returns the time of each tick, in seconds from the start of the piece."""
    change, tempo = np.array(tempo_map(arrangement)).T
    per_tick = tempo / (1e6 * TICKS_PER_QUARTER)
    elapsed = np.concatenate([[0], np.cumsum(np.diff(change) * per_tick[:-1])])
    latest = np.searchsorted(change, ticks, "right") - 1
    return elapsed[latest] + (np.asarray(ticks) - change[latest]) * per_tick[latest]


def seconds_per_tick(piece: Piece, quantised: Piece) -> float:
    """Returns how long a tick of a piece's quantised view lasts, on average."""
    first, last = seconds(piece.arrangement, [piece.start.min(), piece.end.max()])
    return float((last - first) / (quantised.end.max() - quantised.start.min()))


def metres(arrangement: Arrangement) -> list[tuple[int, int, int]]:
    """Returns each time signature as (tick, numerator, denominator), in order from tick 0.

    Each starts a bar. Of two at one tick, the last holds.
    """
    given = {tick: (top, bottom) for tick, top, bottom in arrangement.time_signatures if top > 0 and bottom > 0}
    return [(tick, *metre) for tick, metre in sorted(({0: (4, 4)} | given).items())]


def bar_starts(arrangement: Arrangement, until_tick: SupportsInt) -> Ints:
    """Returns the ticks at which bars start, from 0 and before `until_tick`."""
    return _pulses([(tick, _length(top, bottom)) for tick, top, bottom in metres(arrangement)], until_tick)


def beat_starts(arrangement: Arrangement, until_tick: SupportsInt) -> Ints:
    """Returns the ticks at which beats start, from 0 and before `until_tick`. Compound metres beat in dotted values."""
    beats = [(tick, _length(_units_a_beat(top, bottom), bottom)) for tick, top, bottom in metres(arrangement)]
    return _pulses(beats, until_tick)


def bar_number(arrangement: Arrangement, tick: SupportsInt, first_onset: SupportsInt = 0) -> int:
    """Returns the number that a score gives the bar that holds a tick. See `bar_numbers`."""
    return int(bar_numbers(arrangement, int(tick) + 1, first_onset)[-1])


def bar_numbers(arrangement: Arrangement, until_tick: SupportsInt, first_onset: SupportsInt = 0) -> Ints:
    """Returns the number of each bar of `bar_starts`. The first full bar is 1, and an upbeat before it is 0.

    With `first_onset`, the start of the piece's first note, a first bar that begins in silence is an upbeat too.
    """
    upbeats = [tick for tick, (_, missing) in written_metres(arrangement).items() if missing]
    if opens_with_unmarked_upbeat(arrangement, first_onset):
        upbeats.append(0)
    return np.cumsum(~np.isin(bar_starts(arrangement, until_tick), upbeats))


def opens_with_unmarked_upbeat(arrangement: Arrangement, first_onset: SupportsInt) -> bool:
    """Returns whether the opening silence only pads an upbeat to a full bar, as it does in most MIDI files.

    Notes with spellings come from a score, whose opening rests were written on purpose.
    """
    metre, missing = written_metres(arrangement)[0]
    bar = min([_length(*metre), *(tick for tick, *_ in metres(arrangement)[1:2])])
    shortest_silence = max(min(TICKS_PER_QUARTER, bar // 3) - _LEEWAY, _LEEWAY)
    if missing or is_a_score(arrangement.spellings):
        return False
    return shortest_silence <= int(first_onset) <= bar - _LEEWAY


def written_bars(arrangement: Arrangement, until_tick: SupportsInt, first_onset: SupportsInt = 0) -> list[Bar]:
    """Returns the bars that start before `until_tick`, with upbeats and other incomplete bars under the real metre."""
    changes, bars = written_metres(arrangement), []
    starts = bar_starts(arrangement, until_tick).tolist()
    _, *last_metre = max(change for change in metres(arrangement) if change[0] <= starts[-1])
    last_end = min([starts[-1] + _length(*last_metre), *(tick for tick in changes if tick > starts[-1])])
    numbers, metre = bar_numbers(arrangement, until_tick, first_onset).tolist(), (4, 4)
    for start, end, number in zip(starts, [*starts[1:], last_end], numbers, strict=True):
        metre, missing = changes.get(start, (metre, 0))
        bars.append(Bar(start, end, number, metre, missing))
    return bars


def bars_and_beats(piece: Piece) -> tuple[Ints, NDArray[np.float64]]:
    """Returns the bar and the beat on which each note starts. A downbeat is 1, and halfway to the next beat is 1.5."""
    first_onset = piece.start.min() if len(piece) else 0
    bars = written_bars(piece.arrangement, piece.start.max(initial=0) + 1, first_onset)
    start, number, downbeat, beat = np.array([(bar.start, bar.number, bar.downbeat, bar.beat) for bar in bars]).T
    bar = np.searchsorted(start, piece.start, "right") - 1
    return number[bar], 1 + (piece.start - downbeat[bar]) / beat[bar]


def written_metres(arrangement: Arrangement) -> dict[int, tuple[tuple[int, int], int]]:
    """Returns, by the tick of each time signature, the metre that a score shows and the ticks that an upbeat lacks.

    MIDI gives an incomplete bar a time signature of its own. A lone short bar is taken for one if it opens the piece,
    has a single beat, or fits together with the opening upbeat or with its neighbour. Otherwise the metre does change.
    """
    given = metres(arrangement)
    spans = np.diff([tick for tick, *_ in given]).tolist()
    lone = [span if span <= _length(*metre) else 0 for span, (_, *metre) in zip(spans, given, strict=False)] + [0]
    written: dict[int, tuple[tuple[int, int], int]] = {}
    shown, upbeat, unfinished = given[0][1:], 0, 0
    for index, (tick, top, bottom) in enumerate(given):
        length, full, missing = lone[index], _length(*shown), 0
        coming = given[index + 1][1:] if length else shown
        if length and length == unfinished:
            missing = full - length
        elif index and 0 < length < full and full - length in (upbeat, lone[index + 1]):
            pass
        elif 0 < length < _length(*coming) and (not index or top == 1 or length == upbeat):
            shown, missing = coming, _length(*coming) - length
            upbeat = upbeat if index else length
        else:
            shown = top, bottom
        unfinished = _length(*shown) - length if length and not missing else 0
        written[tick] = shown, missing
    return written


def tempo_map(arrangement: Arrangement) -> list[tuple[int, int]]:
    """Returns the tick and the microseconds a quarter of each tempo, in order and from tick 0."""
    return sorted(({0: DEFAULT_TEMPO} | dict(arrangement.tempos)).items())


def main_tempo(piece: Piece) -> float:
    """Returns the median tempo of a piece's ticks, in quarters a minute."""
    change, tempo = np.array(tempo_map(piece.arrangement)).T
    last_hit = piece.hits[-1].tick if piece.hits and not len(piece) else 0
    end, order = piece.end.max(initial=max(last_hit, 1)), np.argsort(tempo)
    lasting = np.cumsum(np.diff(change.clip(0, end), append=end)[order])
    return float(60e6 / tempo[order][np.searchsorted(lasting, end / 2)])


def with_main_tempo(piece: Piece, tempo: float) -> Piece:
    """Returns the piece with its `main_tempo` at so many quarters a minute, and its other tempos in proportion."""
    factor = main_tempo(piece) / tempo
    tempos = tuple((tick, min(max(round(old * factor), 1), _SLOWEST)) for tick, old in tempo_map(piece.arrangement))
    return with_arrangement(piece, tempos=tempos)


def main_metre(bars: Iterable[Bar]) -> tuple[int, int]:
    """Returns the metre that most of these bars have."""
    return collections.Counter(bar.metre for bar in bars).most_common(1)[0][0]


def _units_a_beat(numerator: int, denominator: int) -> int:
    return 3 if numerator % 3 == 0 and (numerator > 3 or denominator >= 8) else 1


def _length(numerator: int, denominator: int) -> int:
    return max(4 * TICKS_PER_QUARTER * numerator // denominator, 1)


def _pulses(periods: list[tuple[int, int]], until_tick: SupportsInt) -> Ints:
    limit = max(int(until_tick), 1)
    stops = [min(tick, limit) for tick, _ in periods[1:]] + [limit]
    spans = zip(periods, stops, strict=True)
    return np.concatenate([np.arange(start, stop, period, dtype=np.int64) for (start, period), stop in spans])
