"""Ticks as seconds, bars and beats, by a piece's tempo map and time signatures."""

from typing import SupportsInt

import numpy as np
from numpy.typing import ArrayLike, NDArray

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Ints

DEFAULT_TEMPO = 500_000


def seconds(arrangement: Arrangement, ticks: ArrayLike) -> NDArray[np.float64]:
    """The time of each tick from the start of the piece."""
    change, tempo = np.array(sorted(({0: DEFAULT_TEMPO} | dict(arrangement.tempos)).items())).T
    per_tick = tempo / (1e6 * TICKS_PER_QUARTER)
    elapsed = np.concatenate([[0], np.cumsum(np.diff(change) * per_tick[:-1])])
    latest = np.searchsorted(change, ticks, "right") - 1
    return elapsed[latest] + (np.asarray(ticks) - change[latest]) * per_tick[latest]


def metres(arrangement: Arrangement) -> list[tuple[int, int, int]]:
    """(tick, numerator, denominator) in order, from tick 0. Each starts a bar; of two at one tick, the last holds."""
    given = {tick: (top, bottom) for tick, top, bottom in arrangement.time_signatures if top > 0 and bottom > 0}
    return [(tick, *metre) for tick, metre in sorted(({0: (4, 4)} | given).items())]


def bar_starts(arrangement: Arrangement, until_tick: SupportsInt) -> Ints:
    """The ticks at which bars start, from 0 and before `until_tick`."""
    return _pulses([(tick, _length(top, bottom)) for tick, top, bottom in metres(arrangement)], until_tick)


def beat_starts(arrangement: Arrangement, until_tick: SupportsInt) -> Ints:
    """The ticks at which beats start, from 0 and before `until_tick`. Compound metres beat in dotted values."""
    beats = [(tick, _length(_units_a_beat(top, bottom), bottom)) for tick, top, bottom in metres(arrangement)]
    return _pulses(beats, until_tick)


def bar_number(arrangement: Arrangement, tick: SupportsInt) -> int:
    """The bar that holds a tick, from 1."""
    return len(bar_starts(arrangement, int(tick) + 1))


def _units_a_beat(numerator: int, denominator: int) -> int:
    return 3 if numerator % 3 == 0 and (numerator > 3 or denominator >= 8) else 1


def _length(numerator: int, denominator: int) -> int:
    return max(4 * TICKS_PER_QUARTER * numerator // denominator, 1)


def _pulses(periods: list[tuple[int, int]], until_tick: SupportsInt) -> Ints:
    limit = max(int(until_tick), 1)
    stops = [min(tick, limit) for tick, _ in periods[1:]] + [limit]
    spans = zip(periods, stops, strict=True)
    return np.concatenate([np.arange(start, stop, period, dtype=np.int64) for (start, period), stop in spans])
