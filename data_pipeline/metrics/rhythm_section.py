"""Counts of how drums and a bass play, bar by bar and together. Onsets are rounded to sixteenths.

They are written without the drummer's own code, so that they can check it.
"""

import collections
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.metrics.form import likeness
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece, take
from data_pipeline.music.timing import written_bars

_SIXTEENTH = TICKS_PER_QUARTER // 4
_PHRASE_BARS = 8
# Beats 2 and 4, in sixteenths from the barline.
_BACKBEATS = (4, 12)
_HANDS = 2
# In General MIDI's numbers.
_BASS_PROGRAMS = (*range(32, 40), 43)
_PEDAL_HI_HAT = 44
_KEYS = {
    "kick": (35, 36),
    "snare": (37, 38, 40),
    "hi-hat": (42, _PEDAL_HI_HAT, 46),
    "ride": (51, 53, 59),
    "crash": (49, 52, 55, 57),
    "tom": (41, 43, 45, 47, 48, 50),
}
_DRUMS = {key: drum for drum, keys in _KEYS.items() for key in keys}

# The sixteenth from the barline, and a drum of `_KEYS`.
DrumBar = frozenset[tuple[int, str]]


class RhythmCounts(NamedTuple):
    """The counts of one piece, over the bars in which the drums or the bass play. NaN means nothing to count.

    Attributes:
      likeness: of neighbouring drum bars, in percent.
      drum_bars, bass_rhythms: how many different ones there are in eight bars.
      kicks_with_bass: the percentage of kicks after a bar's first beat on which the bass starts a note too.
      backbeats: the percentage of beats 2 and 4 that have a snare. It is meant for 4/4.
      crowded: the percentage of moments at which the hands strike more than two drums.
    """

    likeness: float
    drum_bars: float
    bass_rhythms: float
    kicks_with_bass: float
    backbeats: float
    crowded: float


def rhythm_counts(piece: Piece) -> RhythmCounts:
    """Returns the counts of a piece's hits, and of its `bass_of`."""
    drums, bass = drum_bars(piece), _bass_rhythms(piece)
    drummed = [bar for bar in drums if bar]
    kicks = [
        place in rhythm
        for bar, rhythm in zip(drums, bass, strict=False)
        for place, drum in bar
        if drum == "kick" and place > 0 and rhythm
    ]
    return RhythmCounts(
        likeness=100 * _mean([likeness(*pair) for pair in itertools.pairwise(drums) if all(pair)]),
        drum_bars=_different_in_a_phrase(drummed),
        bass_rhythms=_different_in_a_phrase([rhythm for rhythm in bass if rhythm]),
        kicks_with_bass=100 * _mean(kicks),
        backbeats=100 * _mean([(beat, "snare") in bar for bar in drummed for beat in _BACKBEATS]),
        crowded=100 * _mean(_crowded_moments(piece)),
    )


def median_counts(pieces: Iterable[Piece]) -> RhythmCounts:
    """Returns the median of each count, over the pieces that have something to count."""
    counts = np.ma.masked_invalid([rhythm_counts(piece) for piece in pieces])
    return RhythmCounts(*np.ma.median(counts, 0).filled(np.nan).tolist())


def drum_bars(piece: Piece) -> list[DrumBar]:
    """Returns each bar's drums, from the piece's first bar to that of its last hit."""
    hits = [hit for hit in piece.hits if hit.key in _DRUMS]
    bar, place = _bars_and_places(piece, np.array([hit.tick for hit in hits], np.int64))
    bars: list[set[tuple[int, str]]] = [set() for _ in range(bar.max(initial=-1) + 1)]
    for hit, number, sixteenth in zip(hits, bar.tolist(), place.tolist(), strict=True):
        bars[number].add((sixteenth, _DRUMS[hit.key]))
    return list(map(frozenset, bars))


def bass_of(piece: Piece) -> Piece:
    """Returns the notes that bass instruments play."""
    basses = [track for track, part in enumerate(piece.arrangement.parts) if part.program in _BASS_PROGRAMS]
    return take(piece, np.isin(piece.track, basses))


def _bass_rhythms(piece: Piece) -> list[frozenset[int]]:
    bar, place = _bars_and_places(piece, bass_of(piece).start)
    return [frozenset(place[bar == number].tolist()) for number in range(bar.max(initial=-1) + 1)]


def _bars_and_places(piece: Piece, ticks: Ints) -> tuple[Ints, Ints]:
    """Returns each tick's bar, from 0, and its sixteenth. One that is just ahead of a barline is on it."""
    late = ticks + _SIXTEENTH // 2
    bars = written_bars(piece.arrangement, late.max(initial=0) + 1)
    starts, downbeats = np.array([(bar.start, bar.downbeat) for bar in bars]).T
    bar = np.searchsorted(starts, late, "right") - 1
    return bar, (late - downbeats[bar]) // _SIXTEENTH


def _different_in_a_phrase(bars: Sequence[frozenset[object]]) -> float:
    starts = range(0, len(bars) - _PHRASE_BARS + 1, _PHRASE_BARS)
    return _mean([len(set(bars[start : start + _PHRASE_BARS])) for start in starts])


def _crowded_moments(piece: Piece) -> list[bool]:
    by_hand: dict[int, set[str]] = collections.defaultdict(set)
    for hit in piece.hits:
        if drum := _DRUMS.get(hit.key):
            struck = by_hand[(hit.tick + _SIXTEENTH // 2) // _SIXTEENTH]
            if drum != "kick" and hit.key != _PEDAL_HI_HAT:
                struck.add(drum)
    return [len(struck) > _HANDS for struck in by_hand.values()]


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values)) if values else np.nan
